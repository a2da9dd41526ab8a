# frozen_string_literal: true

module Blog
  class PostsController < ApplicationController
    def index
      render json: { reader: current_user&.name, posts: Post.pluck(:title) }
    end

    def sign
      return head :unauthorized unless current_user

      current_user.update!(signature: params[:signature])
      head :no_content
    end
  end
end
