# frozen_string_literal: true

module Scuta
  # Keeps a relation that was built inside Scuta.ring in that ring, wherever it is read.
  module Relation
    QUERIES = %i[load calculate pluck exists? update_all delete_all cache_version].freeze
    COMBINATIONS = %i[merge! or! and! from! build_where_clause build_having_clause].freeze

    QUERIES.each do |name|
      define_method(name) do |*arguments, &block|
        return super(*arguments, &block) unless scuta_scope

        scuta_scope.within(Scope.current).switch { super(*arguments, &block) }
      end
      ruby2_keywords name
    end

    COMBINATIONS.each do |name|
      define_method(name) do |*arguments, &block|
        scuta_adopt(arguments)
        super(*arguments, &block)
      end
      ruby2_keywords name
    end

    def spawn = super.scuta_keep_scope

    def scuta_keep_scope # :nodoc:
      scuta_narrow(Scope.current) if Scope.current.sticky?
      self
    end

    protected :build_where_clause, :build_having_clause

    protected

    attr_reader :scuta_scope

    def scuta_narrow(scope)
      @scuta_scope = scope.within(scuta_scope) if scope
    end

    private

    # A subquery narrows the whole statement.
    def scuta_adopt(value)
      case value
      when ActiveRecord::Relation then scuta_narrow(value.scuta_scope)
      when Hash then scuta_adopt(value.values)
      when Array then value.each { |item| scuta_adopt(item) }
      end
    end

    def relation_with(*)
      relation = super
      relation.scuta_narrow(scuta_scope)
      relation
    end
  end

  # Model.all makes a relation without spawning one.
  module ModelRelations
    def all = super.scuta_keep_scope
  end
end
