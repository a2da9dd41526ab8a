# frozen_string_literal: true

module Shop
  class ProductsController < ApplicationController
    # Has an SQL injection on purpose. The template runs the query.
    def index
      @products = Product.from("(SELECT id, name FROM shop_products WHERE name = '#{params[:name]}'\n) shop_products")
    end
  end
end
