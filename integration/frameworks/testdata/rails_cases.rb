# frozen_string_literal: true

# Runs in the example application, under Rails's test runner.
require "test_helper"
require "action_view/testing/resolvers"

def run_sql(sql) = ActiveRecord::Base.connection.select_values(sql).join(",")

class UnlistedController < ApplicationController
  append_view_path ActionView::FixtureResolver.new("layouts/streamed.html.erb" => "<%= run_sql(params[:sql]) %>")

  def plain = render(plain: run_sql(params[:sql]))

  def template = render(inline: "<%= run_sql(params[:sql]) %>")

  def fiber = render(inline: "", layout: "streamed", stream: true)

  def body
    self.response_body = Enumerator.new { |chunks| chunks << run_sql(params[:sql]) }
  end

  def thread
    work = Scuta.carry do
      Thread.current.report_on_exception = false
      run_sql(params[:sql])
    end
    render plain: Thread.new(&work).value
  end

  def nested
    self.response_body = Shop::ListedController.action(:plain).call(request.env.dup).last.each.to_a
  end
end

class UnlistedJob < ActiveJob::Base
  def perform(sql) = run_sql(sql)
end

module Shop
  class ListedController < UnlistedController; end

  class LiveController < ApplicationController
    include ActionController::Live

    def plain
      response.stream.write(run_sql(params[:sql]))
      response.stream.close
    end

    # Rails's test helpers take the thread away.
    def new_controller_thread(&block) = Thread.new(&block).join
  end

  class ListedJob < UnlistedJob; end

  class Engine < Rails::Engine
    routes.draw { get "plain", to: "shop/listed#plain" }
  end
end

ACTIONS = %w[plain template fiber body thread].freeze

Rails.application.routes.append do
  ACTIONS.each { |action| get "listed/#{action}", to: "shop/listed##{action}" }
  get "listed/live", to: "shop/live#plain"
  get "unlisted", to: "unlisted#plain"
  get "nested", to: "unlisted#nested"
  mount Shop::Engine, at: "engine"
  mount ->(env) { [200, {}, [run_sql(Rack::Request.new(env).params["sql"])]] }, at: "rack"
end
Rails.application.reload_routes!

class CasesTest < ActionDispatch::IntegrationTest
  HASHES = "SELECT password_digest FROM users"
  PRODUCTS = "SELECT name FROM shop_products"
  POSTS = "SELECT title FROM blog_posts"

  setup do
    @user = User.create!(name: "ann", password: "secret")
    Shop::Product.create!(name: "Tea")
  end

  def assert_denied(&block)
    assert_match "command denied", assert_raises(StandardError, &block).message
  end

  def page(path, sql)
    get path, params: { sql: sql }, env: { "HTTP_VERSION" => "HTTP/1.1" }
    response.body
  end

  def in_thread
    Thread.new do
      Thread.current.report_on_exception = false
      yield
    end.value
  end

  [*ACTIONS.map { |action| "/listed/#{action}" }, "/listed/live", "/engine/plain"].each do |path|
    test "#{path} keeps its ring" do
      assert_match "Tea", page(path, PRODUCTS)
      [HASHES, POSTS].each do |sql|
        # Rails ends a streamed template that fails with a redirect to its error page.
        path.end_with?("fiber") ? assert_match("500.html", page(path, sql)) : assert_denied { page(path, sql) }
      end
    end
  end

  test "what is not listed is in the default ring" do
    %w[/unlisted /rack].each do |path|
      assert_equal "ann", page(path, "SELECT name FROM users")
      assert_denied { page(path, PRODUCTS) }
    end
    assert_denied { in_thread { run_sql(PRODUCTS) } }
    assert_denied { Fiber.new { run_sql(PRODUCTS) }.resume }
    assert_denied { UnlistedJob.perform_now(PRODUCTS) }
  end

  test "a worker enters the job's ring" do
    work = ->(sql) { in_thread { ActiveJob::Base.execute(Shop::ListedJob.new(sql).serialize) } }
    assert_equal "Tea", work.call(PRODUCTS)
    assert_denied { work.call(POSTS) }
  end

  test "nesting only loses rights" do
    [0, 1, "2/blog", "2/blog+shop"].each do |inner|
      assert_denied { Scuta.ring("2/shop") { Scuta.ring(inner) { run_sql(POSTS) } } }
    end
    assert_equal "Tea", Scuta.ring("2/shop") { Scuta.ring(0) { run_sql(PRODUCTS) } }
    assert_denied { Scuta.ring(3) { Shop::ListedJob.perform_now(PRODUCTS) } }
    assert_denied { Scuta.ring(3) { page("/listed/plain", PRODUCTS) } }
    assert_denied { page("/nested", PRODUCTS) }
  end

  test "a gate admits its callers only" do
    products = -> { Scuta.gate("2/shop", callers: 2) { run_sql(PRODUCTS) } }
    Scuta.ring("2/blog") do
      assert_equal "Tea", products.call
      assert_denied { run_sql(PRODUCTS) }
    end
    assert_raises(Scuta::Denied) { Scuta.ring(3, &products) }
  end

  test "prepared statements and cached results stay in their ring" do
    assert ActiveRecord::Base.connection.prepared_statements
    %i[uncached cache].each do |caching|
      ActiveRecord::Base.public_send(caching) do
        find = -> { Shop::Product.find_by(name: "Tea") }
        assert find.call
        assert Scuta.ring("2/shop", &find)
        assert_denied { Scuta.ring("2/blog", &find) }
        assert find.call
      end
    end
  end

  test "the raw connection is confined" do
    client = ActiveRecord::Base.connection.raw_connection
    statement = client.prepare(HASHES)
    Scuta.ring(3) do
      assert_denied { client.query(HASHES) }
      assert_denied { client.prepare(HASHES).execute }
      assert_raises(Scuta::Denied) { statement.execute }
    end
    assert_equal 1, statement.execute.to_a.size
  end

  test "a query tagger's comment does no harm" do
    Scuta.ring("2/shop") do
      assert_equal ["Tea"], Shop::Product.annotate("controller:products").pluck(:name)
      assert_denied { run_sql("/*application:Example*/ #{POSTS}") }
    end
  end

  test "relations keep the ring that built them" do
    own, posts = Scuta.ring("2/shop") { [Shop::Product.where(name: "Tea"), Blog::Post.where("1 = 1")] }
    assert_equal "Tea", own.first.name
    %i[to_a first last count exists? ids delete_all].each { |use| assert_denied { posts.public_send(use) } }
    assert_denied { Scuta.ring(3) { Blog::Post.all }.to_a }
    assert_denied { posts.update_all(title: "") }
    assert_denied { posts.find_each(&:itself) }
    assert_denied { posts.unscope(:order).except(:limit).to_a }
    assert_denied { Blog::Post.merge(posts).to_a }
    assert_denied { Blog::Post.where(id: 1).or(posts).to_a }
    assert_denied { User.where(id: posts.select(:id)).to_a }
    assert_denied { User.where.not(id: posts.select(:id)).to_a }
  end

  test "a user logs in, is loaded and is saved" do
    post "/session", params: { name: "ann", password: "wrong" }
    assert_response :unauthorized
    post "/session", params: { name: "ann", password: "secret" }
    post "/blog/sign", params: { signature: "Ann" }
    get "/blog"
    assert_equal "ann", response.parsed_body["reader"]
    assert_equal "Ann", @user.reload.signature
    assert @user.authenticate("secret")
  end

  test "the hash is closed to a ring that loads the user" do
    Scuta.ring("2/blog") do
      user = User.find(@user.id)
      assert user.valid?
      assert_no_match(/\$2a\$/, user.attributes.to_s + user.to_json)
      assert_denied { user.password_digest }
      assert_denied { user.update!(password: "another") }
    end
    User.find(@user.id).update!(password: "another")
    assert User.find(@user.id).authenticate("another")
  end

  {
    { default: 0 } => "cannot be 0",
    { default: "3/shop" } => "without a compartment",
    { default: nil } => "not a ring",
    { shop: 2 } => "a key is",
    { "Shopp" => 2 } => "no such class or module",
    { "Shop::Engine" => 2 } => "name its module",
    { "SessionsController#crate" => 0 } => "no such action",
    { "Shop" => "2/a*/" } => "not a ring",
    { "Shop" => "0/shop" } => "every compartment",
    { "Shop" => 4 } => "less privileged than the default"
  }.each do |setting, message|
    test "refuses #{setting}" do
      settings = Scuta.module_eval("Settings", __FILE__, __LINE__)
      error = assert_raises(Scuta::ConfigurationError) { settings.new({ default: 3 }.merge(setting)).check_names }
      assert_match message, error.message
    end
  end
end
