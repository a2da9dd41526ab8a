# frozen_string_literal: true

module Scuta
  # A ring and its compartments. A new thread or fiber has entered no scope, and so is in the default.
  class Scope
    LAST_RING = 63
    NAME = /[A-Za-z0-9_.-]{1,64}/
    LABEL = %r{\A(0|[1-9][0-9]?)(?:/(#{NAME}(?:\+#{NAME})*))?\z}

    class << self
      attr_accessor :default

      # Reads a label such as 2 or "2/shop". An error starts with +place+.
      def parse(label, place)
        ring, names = LABEL.match(label.to_s)&.captures
        if ring.nil? || ring.to_i > LAST_RING
          raise ConfigurationError, "#{place}: #{label.inspect} is not a ring from 0 to #{LAST_RING}, " \
                                    'or a ring and compartment such as "2/shop"'
        end
        raise ConfigurationError, "#{place}: ring 0 is in every compartment; write 0" if ring == "0" && names

        new(ring.to_i, names.to_s.split("+"))
      end

      def entered = Thread.current[:scuta_scope]

      def current = entered || default || BEFORE_SETTINGS
    end

    # +tag+ is the comment that downgrades a statement to this scope.
    attr_reader :ring, :compartments, :tag

    def initialize(ring, compartments = [], sticky: false)
      @ring = ring
      @compartments = compartments.uniq.sort.freeze
      @sticky = sticky
      names = compartments.empty? ? "" : ",in=#{@compartments.join('+')}"
      @tag = ring.zero? ? "" : "/*scuta:ring=#{ring}#{names}*/ "
      freeze
    end

    RING_ZERO = new(0)

    # The proxy refuses a ring past its last, so this runs nothing with rights.
    BEFORE_SETTINGS = new(LAST_RING)

    # Whether relations that are built here keep the scope. Only Scuta.ring sets it:
    # a request loads classes, whose relations serve other routes too.
    def sticky? = @sticky

    def as_sticky = Scope.new(ring, compartments, sticky: ring.positive?)

    # Returns the rights that both scopes have.
    def within(outer)
      return self if outer.nil?

      # Ring 0 is in every compartment.
      shared = [self, outer].reject { |scope| scope.ring.zero? }.map(&:compartments).reduce(:&)
      Scope.new([ring, outer.ring].max, shared || [], sticky: sticky? || outer.sticky?)
    end

    def tagged(sql) = sql.start_with?(tag) ? sql : tag + sql

    # Runs the block with the rights that this scope shares with the caller's.
    def enter(&block) = within(Scope.entered).switch(&block)

    # Runs the block in this scope, whatever the caller's rights are.
    def switch
      previous = Scope.entered
      Thread.current[:scuta_scope] = self
      yield
    ensure
      Thread.current[:scuta_scope] = previous
    end
  end
end
