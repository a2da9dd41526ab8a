# frozen_string_literal: true

require "rack/body_proxy"

module Scuta
  # Runs middleware in the default ring, and each action in its own.
  module Requests
    # +scope+ is the middleware's. +outer+ is that of a test or an action that made the request.
    Start = Struct.new(:scope, :outer)

    class Middleware
      def initialize(app)
        @app = app
      end

      def call(env)
        outer = Scope.entered
        # A copy, since Controller tells it by identity from an action's equal scope.
        scope = Scope.default.within(outer).dup
        env["scuta.start"] = Start.new(scope, outer)
        scope.switch { @app.call(env) }
      end
    end

    module Controller
      def dispatch(action, request, response)
        scope = Settings.current.scope_of(self.class, action).within(Requests.outer_scope(request))
        request.set_header("scuta.scope", scope)
        status, headers, body = scope.switch { super }
        [status, headers, Body.new(body, scope)]
      end
    end

    def self.outer_scope(request)
      start = request.get_header("scuta.start")
      start && Scope.entered.equal?(start.scope) ? start.outer : Scope.entered
    end

    # A streamed body runs after its action has returned.
    class Body < Rack::BodyProxy
      def initialize(body, scope)
        super(body) { nil }
        @scope = scope
      end

      # The reader's block is not the action's code, and keeps its own scope.
      def each
        return enum_for(:each) unless block_given?

        reader = Scope.current
        @scope.switch { @body.each { |chunk| reader.switch { yield chunk } } }
      end
    end

    # `render stream: true` runs the layout in a new fiber.
    module Template
      def render(view, *, **)
        scope = view.try(:request).try(:get_header, "scuta.scope") unless Scope.entered
        scope ? scope.switch { super } : super
      end
    end
  end
end
