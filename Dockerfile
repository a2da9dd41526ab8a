ARG GO_IMAGE=golang:1.26
ARG MYSQL_IMAGE=mysql:9

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" -o /scuta-dbproxy ./cmd/scuta-dbproxy

# For docker-compose.yml's one-shot service, which needs MySQL's client too.
FROM ${MYSQL_IMAGE} AS setup
COPY --from=build /scuta-dbproxy /usr/local/bin/
COPY examples/compose/setup.sh /usr/local/bin/
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/setup.sh"]

FROM scratch AS proxy
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /scuta-dbproxy /usr/local/bin/
USER 65532:65532
ENV SCUTA_LISTEN=0.0.0.0:3307 SCUTA_ADMIN_LISTEN=127.0.0.1:9307
EXPOSE 3307
HEALTHCHECK --interval=2s --timeout=5s --start-period=30s CMD ["/usr/local/bin/scuta-dbproxy", "ready"]
ENTRYPOINT ["/usr/local/bin/scuta-dbproxy"]
CMD ["serve"]
