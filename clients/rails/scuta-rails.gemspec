# frozen_string_literal: true

Gem::Specification.new do |spec|
  spec.name = "scuta-rails"
  spec.version = "0.1.0"
  spec.summary = "Runs each Rails engine, controller, action and job in a ring of scuta-dbproxy"
  spec.authors = ["The scuta-dbproxy authors"]
  spec.license = "Apache-2.0"
  spec.files = Dir.glob("lib/**/*.rb", base: __dir__)
  spec.required_ruby_version = ">= 3.0"
  spec.metadata["rubygems_mfa_required"] = "true"

  spec.add_dependency "activerecord", "~> 6.1.0"
  spec.add_dependency "mysql2", "~> 0.5"
  spec.add_dependency "railties", "~> 6.1.0"
end
