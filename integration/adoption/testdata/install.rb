# frozen_string_literal: true

# Makes Redmine's tables and default data, as its rake tasks do.
require './config/environment'

ActiveRecord::Migration.verbose = false
ActiveRecord::Base.connection.migration_context.migrate
ActiveRecord::Base.connection.schema_cache.clear!
ActiveRecord::Base.descendants.each(&:reset_column_information)
Redmine::DefaultData::Loader.load('en')
User.find_by_login('admin').update_columns(must_change_passwd: false)
