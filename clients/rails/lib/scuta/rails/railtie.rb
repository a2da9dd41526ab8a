# frozen_string_literal: true

require "active_record/railtie"

module Scuta
  # Installs the integration when Rails starts.
  class Railtie < ::Rails::Railtie
    config.scuta = nil

    # Before the application's initializers, which may run SQL.
    initializer "scuta.settings", before: :load_config_initializers do |app|
      Settings.current = Settings.new(app.config.scuta)
      Scope.default = Settings.current.default
      app.middleware.unshift Requests::Middleware
    end

    config.after_initialize do
      Settings.current.check_database
      Settings.current.check_names
    end

    rake_tasks { Rake::Task.prepend Commands::Task }

    ActiveSupport.on_load(:active_record) do
      require "active_record/connection_adapters/mysql2_adapter"
      include Secrets::Model
      extend ModelRelations
      ActiveRecord::ConnectionAdapters::Mysql2Adapter.prepend Connection::Adapter
      ActiveRecord::Relation.prepend Relation, Secrets::Relation
      ActiveRecord::Migration.singleton_class.prepend Commands::Migration
    end

    # This covers controllers that inherit from Metal alone, for which Rails has no load hook.
    initializer "scuta.controllers" do
      ActionController::Metal.prepend Requests::Controller if defined?(ActionController::Metal)
    end

    ActiveSupport.on_load(:action_view) { ActionView::Template.prepend Requests::Template }
    ActiveSupport.on_load(:active_job) { prepend Commands::Job }

    ActiveSupport.on_load(:active_support_test_case) do
      prepend Commands::Test
      ActiveRecord::TestDatabases.singleton_class.prepend Commands::TestDatabases
    end
  end
end
