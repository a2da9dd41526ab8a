# frozen_string_literal: true

require "rails"
require "action_controller/railtie"
require "active_job/railtie"
require "active_record/railtie"
require "rails/test_unit/railtie"
require "scuta/rails"

module Example
  class Application < Rails::Application
    config.load_defaults 6.1
    config.eager_load = false
    config.cache_classes = true
    config.logger = ActiveSupport::Logger.new($stderr)
    config.log_level = :error
    config.action_dispatch.show_exceptions = !Rails.env.test?
    config.action_controller.allow_forgery_protection = !Rails.env.test?
    config.hosts.clear if Rails.env.test?

    config.scuta = {
      default: 3,
      "Shop" => "2/shop",
      "Blog" => "2/blog",
      "SessionsController#create" => 0
    }
  end
end
