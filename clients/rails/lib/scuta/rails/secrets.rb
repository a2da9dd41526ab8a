# frozen_string_literal: true

module Scuta
  # Lets a ring load and save a record without some of its columns, such as a password's hash.
  module Secrets
    module Model
      extend ActiveSupport::Concern

      included { class_attribute :scuta_secret_columns, instance_accessor: false, default: [] }

      class_methods do
        # Leaves the columns out when records are loaded. Reading one is then a query in the reader's ring.
        def scuta_secret(*columns)
          self.scuta_secret_columns += columns.map(&:to_s)
          include Record
          columns.each do |column|
            define_method(column) { has_attribute?(column) ? super() : scuta_read(column) }
          end
        end
      end
    end

    module Record
      private

      def scuta_read(column)
        model = self.class
        read = -> { model.unscoped.where(model.primary_key => id_in_database).pick(column) }
        @scuta_validating ? Scope::RING_ZERO.switch(&read) : read.call
      end

      # At each save, has_secure_password checks that the stored hash is not blank.
      def run_validations!
        @scuta_validating = true
        super
      ensure
        @scuta_validating = false
      end
    end

    # The list is the same in every ring, since find and find_by keep their SQL.
    module Relation
      private

      def build_select(arel)
        return super if klass.scuta_secret_columns.empty? || select_values.any?

        arel.project(*scuta_open_columns.map { |column| table[column] })
      end

      def scuta_open_columns
        secrets = klass.scuta_secret_columns
        unknown = secrets - klass.column_names
        raise ConfigurationError, "scuta_secret: #{klass} has no column #{unknown.first}" if unknown.any?

        klass.column_names - secrets
      end
    end
  end
end
