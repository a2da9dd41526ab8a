# MySQL, a one-shot service that loads the schema and applies the grants, and
# the proxy on 127.0.0.1:3307. The profile "replicas" adds two more proxies
# behind HAProxy on 127.0.0.1:3308. docs/deploy.md lists the variables; set
# the three secrets in .env for anything but a trial.

x-build: &build
  context: .
  args:
    GO_IMAGE: ${GO_IMAGE:-golang:1.26}
    MYSQL_IMAGE: ${MYSQL_IMAGE:-mysql:9}

x-policy: &policy
  SCUTA_RINGS: /policy/rings.conf
  SCUTA_DATABASE: app
  SCUTA_UPSTREAM: mysql:3306
  SCUTA_SECRET: ${SCUTA_SECRET:-example-ring-account-secret}

x-proxy-environment: &proxy-environment
  <<: *policy
  SCUTA_PASSWORD: ${SCUTA_PASSWORD:-example-password}

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-proxy: &proxy
  <<: *confined
  build:
    <<: *build
    target: proxy
  # A folder, not a file, so that SIGHUP sees a ring file that an editor replaced.
  volumes: ["${POLICY_DIR:-./examples/demo}:/policy:ro"]
  depends_on:
    setup:
      condition: service_completed_successfully
  restart: unless-stopped
  stop_grace_period: 60s

x-replica: &replica
  <<: *proxy
  profiles: [replicas]
  environment:
    <<: *proxy-environment
    SCUTA_PROXY_PROTOCOL_FROM: ${BALANCER_NET:-172.16.77}.10/32
    SCUTA_ADMIN_LISTEN: 0.0.0.0:9307

services:
  mysql:
    image: ${MYSQL_IMAGE:-mysql:9}
    environment:
      MYSQL_ROOT_PASSWORD: ${MYSQL_ROOT_PASSWORD:-example-root-password}
    volumes: ["data:/var/lib/mysql"]
    networks: [database]
    healthcheck:
      # Over TCP, which the image keeps closed while it initializes.
      test: ["CMD-SHELL", 'MYSQL_PWD="$$MYSQL_ROOT_PASSWORD" mysql -h127.0.0.1 -uroot -e "DO 1"']
      interval: 2s
      timeout: 5s
      start_period: 120s
    restart: unless-stopped

  setup:
    <<: *confined
    build:
      <<: *build
      target: setup
    environment:
      <<: *policy
      SCUTA_ADMIN_PASSWORD: ${MYSQL_ROOT_PASSWORD:-example-root-password}
    volumes: ["${POLICY_DIR:-./examples/demo}:/policy:ro"]
    networks: [database]
    depends_on:
      mysql:
        condition: service_healthy

  proxy:
    <<: *proxy
    environment: *proxy-environment
    ports: ["127.0.0.1:${PROXY_PORT:-3307}:3307"]
    networks: [application, database]

  replica-1:
    <<: *replica
    networks:
      database:
      balancer:
        ipv4_address: ${BALANCER_NET:-172.16.77}.11

  replica-2:
    <<: *replica
    networks:
      database:
      balancer:
        ipv4_address: ${BALANCER_NET:-172.16.77}.12

  haproxy:
    <<: *confined
    profiles: [replicas]
    image: ${HAPROXY_IMAGE:-haproxy:lts}
    environment:
      BALANCER_NET: ${BALANCER_NET:-172.16.77}
    volumes: ["./examples/compose/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["127.0.0.1:${BALANCER_PORT:-3308}:3307"]
    networks:
      application:
      balancer:
        ipv4_address: ${BALANCER_NET:-172.16.77}.10
    depends_on:
      replica-1:
        condition: service_healthy
      replica-2:
        condition: service_healthy
    restart: unless-stopped

networks:
  # Put the application here. It reaches the proxy, and not MySQL.
  application:
  database:
    internal: true
  # Fixed addresses, since the replicas believe the PROXY header from HAProxy alone.
  # They lie outside 172.17-31.x and 192.168.x, from which Docker numbers the other networks.
  balancer:
    internal: true
    ipam:
      config:
        - subnet: ${BALANCER_NET:-172.16.77}.0/24

volumes:
  data:
