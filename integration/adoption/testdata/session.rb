# frozen_string_literal: true

# Sends Redmine the requests of session.txt, and prints each answer as a line of JSON.
require './config/environment'
require 'active_support/testing/time_helpers'

clock = Object.new.extend(ActiveSupport::Testing::TimeHelpers)
ActionController::Base.allow_forgery_protection = false
ApplicationController.allow_forgery_protection = false
browser = ActionDispatch::Integration::Session.new(Rails.application)

File.readlines(File.join(__dir__, 'session.txt'), chomp: true).grep(/\A[A-Z]/).each_with_index do |line, index|
  clock.travel_to(Time.utc(2037, 1, 10, 9) + (index * 60))
  verb, path, form = line.split(' ', 3)
  status = browser.process(verb.downcase.to_sym, path, params: Rack::Utils.parse_nested_query(form))
  page = browser.response.body.gsub(/\h{40}|(?<=-)\h{8}(?=")/, 'RANDOM') # keys of feeds, and names of forms
  error = browser.request.env['action_dispatch.exception']
  puts({ request: line, status: status, page: page, error: error&.message }.to_json)
end
