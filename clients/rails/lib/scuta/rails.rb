# frozen_string_literal: true

require "rails"
require_relative "rails/scope"
require_relative "rails/settings"
require_relative "rails/connection"
require_relative "rails/relation"
require_relative "rails/secrets"
require_relative "rails/requests"
require_relative "rails/commands"
require_relative "rails/railtie"

# Runs each engine, controller, action and job in a ring of scuta-dbproxy.
#
# The public API is config.scuta, the methods and errors here, and scuta_secret in models.
module Scuta
  # A setting or a label is wrong.
  class ConfigurationError < StandardError; end

  # A gate or a prepared statement is closed to the caller.
  class Denied < StandardError; end

  class << self
    # Runs the block in a ring, such as 2 or "2/shop". Inside a request, a job or
    # another ring it can only lose rights. Relations that are built there keep the ring.
    def ring(label, &block)
      Scope.parse(label, "Scuta.ring").as_sticky.enter(&block)
    end

    # Runs the block in a ring that the caller need not have.
    # A caller less privileged than ring +callers+ gets Denied.
    def gate(label, callers:, &block)
      scope = Scope.parse(label, "Scuta.gate")
      last = Scope.parse(callers, "Scuta.gate's callers").ring
      raise ConfigurationError, "Scuta.gate: callers must be at least its own ring, #{scope.ring}" if last < scope.ring
      raise Denied, "ring #{Scope.current.ring} called a gate for rings 0 to #{last}" if Scope.current.ring > last

      scope.switch(&block)
    end

    # Returns a proc that runs the block in the present ring, for another thread or fiber.
    def carry(&block)
      scope = Scope.current
      proc { |*arguments| scope.enter { block.call(*arguments) } }
    end
  end

  private_constant :Scope, :Settings, :Connection, :Relation, :ModelRelations, :Secrets, :Requests, :Commands
end
