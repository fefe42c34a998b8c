#!/bin/sh
# Installs the lab's Debian packages without starting their services, or says how to.
set -eu
packages=$(xargs < "$(dirname "$0")/packages.txt")
install="apt-get install --yes --no-install-recommends $packages"

if ! dpkg-query --show --showformat '${db:Status-Status}\n' $packages 2>&1 | grep -qvx installed; then
    exit 0
fi
if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    echo "The lab tests will be skipped. They need root and: $install"
    exit 0
fi

# Debian starts a package's service unless this file forbids it. One that is already there is put back afterwards.
policy=/usr/sbin/policy-rc.d
if [ -e $policy ] || [ -L $policy ]; then
    mv $policy $policy.before-lab
    trap 'mv $policy.before-lab $policy' EXIT
else
    trap 'rm -f $policy' EXIT
fi
trap 'exit 1' INT TERM
printf '#!/bin/sh\nexit 101\n' > $policy
chmod +x $policy
apt-get update --quiet
DEBIAN_FRONTEND=noninteractive $install
