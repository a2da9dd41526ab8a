# frozen_string_literal: true

module Shop
  class StockJob < ActiveJob::Base
    def perform(name)
      Product.create!(name: name)
    end
  end
end
