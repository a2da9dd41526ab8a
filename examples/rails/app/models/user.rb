# frozen_string_literal: true

class User < ActiveRecord::Base
  has_secure_password
  scuta_secret :password_digest
end
