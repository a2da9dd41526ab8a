#!/usr/bin/env bash
# usage: build.sh OUT [CFLAG]...
# Builds the extension with warnings as errors, which takes much less time than phpize and configure.
# PHP_INCLUDE names the folder of PHP's headers; by default that of php-config.
set -euo pipefail

out=$1
shift
include=${PHP_INCLUDE:-$(php-config --include-dir)}
mkdir -p "$(dirname "$out")"
"${CC:-cc}" -std=gnu11 -D_GNU_SOURCE -O2 -g -shared -fPIC -fvisibility=hidden -fstack-protector-strong \
	-Wall -Wextra -Wshadow -Wno-unused-parameter -Werror -Wl,-z,relro \
	-isystem "$include" -isystem "$include/main" -isystem "$include/Zend" -isystem "$include/TSRM" \
	"$@" -o "$out" "$(dirname "$0")"/*.c
