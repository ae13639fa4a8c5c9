#!/bin/sh
# The web app's tests drive a real Chromium.
set -eu
for browser in "${CHROMIUM:-chromium}" chromium-browser google-chrome; do
    command -v "$browser" >/dev/null && exit 0
done
if command -v apt-get >/dev/null && [ "$(id -u)" = 0 ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends chromium
else
    echo "The tests need Chromium. Install it (sudo apt-get install chromium), or set CHROMIUM to its path." >&2
    exit 1
fi
