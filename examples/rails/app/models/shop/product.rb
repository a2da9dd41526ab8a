# frozen_string_literal: true

module Shop
  class Product < ActiveRecord::Base
    self.table_name = "shop_products"
  end
end
