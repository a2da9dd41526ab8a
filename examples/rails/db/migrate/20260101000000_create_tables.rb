# frozen_string_literal: true

class CreateTables < ActiveRecord::Migration[6.1]
  def change
    create_table :users do |table|
      table.string :name, null: false
      table.string :signature
      table.string :password_digest, null: false
    end
    create_table(:shop_products) { |table| table.string :name }
    create_table(:blog_posts) { |table| table.string :title }
  end
end
