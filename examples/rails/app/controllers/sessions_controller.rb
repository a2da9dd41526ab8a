# frozen_string_literal: true

class SessionsController < ApplicationController
  def create
    user = User.find_by(name: params[:name])
    return head :unauthorized unless user&.authenticate(params[:password])

    reset_session
    session[:user_id] = user.id
    head :no_content
  end
end
