# frozen_string_literal: true

module Scuta
  # The rings of what runs outside a request.
  module Commands
    module Job
      def perform_now = Settings.current.scope_of(self.class).enter { super }
    end

    module Task
      def execute(*)
        name.start_with?("db:", "app:db:") ? Scope::RING_ZERO.enter { super } : super
      end
    end

    module Test
      def run = Scope::RING_ZERO.enter { super }
    end

    # The development server and the test runner look for pending migrations.
    module Migration
      def check_pending!(*) = Scope::RING_ZERO.switch { super }

      def load_schema_if_pending! = Scope::RING_ZERO.enter { super }
    end

    # Parallel tests make a database for each worker.
    module TestDatabases
      def create_and_load_schema(*, **) = Scope::RING_ZERO.enter { super }
    end
  end
end
