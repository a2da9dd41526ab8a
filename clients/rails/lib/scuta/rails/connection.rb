# frozen_string_literal: true

module Scuta
  # Tags each statement with the scope that it runs in.
  module Connection
    # Extends the adapter's Mysql2::Client, so that raw_connection is covered too.
    module Client
      def query(sql, *options) = super(Scope.current.tagged(sql), *options)

      def prepare(sql)
        scope = Scope.current
        statement = super(scope.tagged(sql)).extend(Statement)
        statement.scuta_scope = scope
        statement
      end
    end

    # A prepared statement keeps the tag of its text, so a caller with fewer rights must not run it.
    module Statement
      attr_writer :scuta_scope

      def execute(...)
        unless @scuta_scope.within(Scope.current).tag == @scuta_scope.tag
          raise Denied, "the statement was prepared with rights that its caller lacks; prepare it again"
        end

        super
      end
    end

    module Adapter
      private

      # The next two use the SQL as the key of a cache: of prepared statements, and of results.
      def exec_stmt_and_free(sql, *arguments, **options, &block)
        super(Scope.current.tagged(sql), *arguments, **options, &block)
      end

      def cache_sql(sql, *arguments, &block)
        super(Scope.current.tagged(sql), *arguments, &block)
      end

      def configure_connection
        @connection.extend(Client)
        Scope::RING_ZERO.switch { super }
      end

      # All rings share a model's attributes, whichever ring loads it first.
      def column_definitions(*) = Scope::RING_ZERO.switch { super }

      def create_table_info(*) = Scope::RING_ZERO.switch { super }
    end
  end
end
