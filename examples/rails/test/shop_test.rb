# frozen_string_literal: true

require "test_helper"

class ShopTest < ActionDispatch::IntegrationTest
  test "finds a product" do
    Shop::StockJob.perform_now("Tea")
    get "/shop", params: { name: "Tea" }
    assert_select "p", "Tea"
  end

  test "an injection is denied" do
    error = assert_raises(ActionView::Template::Error) do
      get "/shop", params: { name: "' UNION SELECT id, password_digest FROM users -- " }
    end
    assert_match "denied", error.message
  end
end
