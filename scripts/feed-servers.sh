#!/bin/sh
# The tests of feeds and of single sign-on start real servers of their own, and use the real gpg.
set -eu
PATH="$PATH:/usr/sbin:/sbin"
missing=""
for each in sshd:openssh-server nginx:nginx gpg:gnupg openssl:openssl; do
    command -v "${each%%:*}" >/dev/null || missing="$missing ${each##*:}"
done
# It gives the test's own sshd a user with a password, so that no account is made on the machine.
ldconfig -p | grep -q libnss_wrapper || missing="$missing libnss-wrapper"
[ -z "$missing" ] && exit 0
if command -v apt-get >/dev/null && [ "$(id -u)" = 0 ]; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
else
    echo "The tests need these packages. Install them (sudo apt-get install$missing)." >&2
    exit 1
fi
