// Package compose tests docker-compose.yml and the Dockerfile on a real Docker
// engine. Its tests have the build tag compose; `make compose-test` runs them.
//
// They use the official images if all are on the machine, or if COMPOSE_IMAGES
// is "official", and otherwise the stand-ins that standins.sh builds.
package compose
