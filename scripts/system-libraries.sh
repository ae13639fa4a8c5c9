#!/bin/sh
# WeasyPrint draws text with Pango, which pip cannot install.
set -eu
"$1" -c "import weasyprint" >/dev/null 2>&1 && exit 0
packages="libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core"
if command -v apt-get >/dev/null && [ "$(id -u)" = 0 ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y $packages
else
    echo "The PDF reports need the Pango library. Install it, then run make again:" >&2
    echo "  Debian, Ubuntu: sudo apt-get install $packages" >&2
    echo "  Fedora, RHEL:   sudo dnf install pango" >&2
    echo "  macOS:          brew install pango" >&2
    exit 1
fi
