# frozen_string_literal: true

module Scuta
  # The checked contents of config.scuta.
  class Settings
    class << self
      attr_accessor :current
    end

    attr_reader :default

    def initialize(labels)
      unless labels.is_a?(Hash) && labels.key?(:default)
        raise ConfigurationError, "config.scuta needs a default, such as config.scuta = { default: 3 } " \
                                  "in config/application.rb: the ring of all that it does not list"
      end

      @default = parse_default(labels[:default])
      @scopes = labels.except(:default).to_h { |name, label| [name, parse_entry(name, label)] }
    end

    # Returns the scope of an action, or else of its class or of the nearest module around that.
    def scope_of(klass, action = nil)
      path = klass.name.to_s.split("::")
      names = path.size.downto(1).map { |depth| path.first(depth).join("::") }
      @scopes.values_at("#{klass.name}##{action}", *names).compact.first || default
    end

    # Loads each listed constant, so it must wait until the application is initialized.
    def check_names
      @scopes.each_key do |name|
        constant, action = name.split("#", 2)
        owner = constant.safe_constantize
        refuse(name, "there is no such class or module") unless owner.is_a?(Module) && owner.name == constant
        action ? check_action(name, owner, action) : check_owner(name, owner)
      end
    end

    def check_database
      users = ActiveRecord::Base.configurations.configs_for(env_name: ::Rails.env).map do |database|
        database.configuration_hash[:username].to_s if database.adapter == "mysql2"
      end
      return if users.compact.any? { |user| user.end_with?(".0") }

      raise ConfigurationError, "config/database.yml must have a mysql2 database that logs in to the proxy " \
                                "at ring 0, with a username such as dbuser.0"
    end

    private

    def parse_default(label)
      scope = Scope.parse(label, "config.scuta[:default]")
      return scope if scope.ring.positive? && scope.compartments.empty?

      refuse(:default, "it must be the last ring, which cannot be 0, without a compartment")
    end

    def parse_entry(name, label)
      refuse(name, 'a key is :default, or a string such as "Shop"') unless name.is_a?(String) && name.match?(/\A[A-Z]/)
      scope = Scope.parse(label, "config.scuta[#{name.inspect}]")
      # Otherwise, code would gain rights by starting a thread.
      refuse(name, "it is less privileged than the default, which must be the last ring") if scope.ring > default.ring
      scope
    end

    def check_action(name, owner, action)
      return if owner.respond_to?(:action_methods) && owner.action_methods.include?(action)

      refuse(name, "the controller defines no such action")
    end

    def check_owner(name, owner)
      return unless owner.is_a?(Class)
      return if owner.ancestors.map(&:name).intersection(%w[ActionController::Metal ActiveJob::Base]).any?

      refuse(name, "it is not a controller, a job or a module; for an engine, name its module")
    end

    def refuse(name, cause)
      raise ConfigurationError, "config.scuta[#{name.inspect}]: #{cause}"
    end
  end
end
