# frozen_string_literal: true

Rails.application.routes.draw do
  post "session", to: "sessions#create"
  get "shop", to: "shop/products#index"
  get "blog", to: "blog/posts#index"
  post "blog/sign", to: "blog/posts#sign"
end
