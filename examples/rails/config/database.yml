development: &proxy
  adapter: mysql2
  host: 127.0.0.1
  port: <%= ENV.fetch("DB_PORT", 3307) %>
  username: dbuser.0
  password: <%= ENV.fetch("SCUTA_PASSWORD").to_json %>
  database: app
  prepared_statements: true

test:
  <<: *proxy
  database: app_test
