#!/usr/bin/env bash
# Installs or upgrades myoedge on 64-bit Raspberry Pi OS; with --remove, takes it away.
# Neither touches /etc/myoedge (the rig) or /var/lib/myoedge (profiles and logs).
# DESTDIR puts every file under another root, for images and tests. EXTRAS chooses the optional parts.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
extras=${EXTRAS-calibrate,onnx,can,spi}
prefix=$root/opt/myoedge
units=(myoedge.service myoedge-page.service)

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

remove() {
    systemctl disable --now "${units[@]}" || true
    rm -rf "$prefix" "$root/usr/local/bin/myoedge" "$root/etc/udev/rules.d/99-myoedge.rules"
    for unit in "${units[@]}"; do rm -f "$root/etc/systemd/system/$unit"; done
    systemctl daemon-reload
    echo "Removed. The rig in /etc/myoedge and the profiles in /var/lib/myoedge are kept."
}

make_user() {
    for group in dialout spi gpio; do groupadd --system --force "$group"; done
    id myoedge >/dev/null 2>&1 || useradd --system --home-dir /var/lib/myoedge --shell /usr/sbin/nologin myoedge
    usermod --append --groups dialout,spi,gpio myoedge
    install -d -m 0700 "$root/var/lib/myoedge"
    chown myoedge: "$root/var/lib/myoedge"
}

# A new release is built beside the running one, and takes over only once it works.
build_release() {
    mkdir -p "$prefix"
    release=$(mktemp -d "$prefix/release-XXXXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    python3 -m venv "$release"
    "$release/bin/pip" install --quiet -c "$here/../constraints.txt" "$here/..${extras:+[$extras]}"
    "$release/bin/python" -P -c "import myoedge.edge.kernels._native" || fail "the C kernels did not build; see the output above."
    trap - EXIT
}

install_all() {
    umask 022
    apt-get update -qq
    apt-get install -y -qq python3-venv python3-dev gcc iproute2
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or newer is needed; use Bookworm or later."
    make_user
    build_release
    ln -sfn "$(basename "$release")" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
    mkdir -p "$root/usr/local/bin"
    ln -sfn /opt/myoedge/current/bin/myoedge "$root/usr/local/bin/myoedge"
    for unit in "${units[@]}"; do install -D -m 0644 "$here/$unit" "$root/etc/systemd/system/$unit"; done
    install -D -m 0644 "$here/99-myoedge.rules" "$root/etc/udev/rules.d/99-myoedge.rules"
    [ -e "$root/etc/myoedge/rig.toml" ] || install -D -m 0644 "$here/rigs/service.toml" "$root/etc/myoedge/rig.toml"
    udevadm control --reload
    udevadm trigger --action=add --subsystem-match=usb-serial --subsystem-match=spidev --subsystem-match=gpio
    udevadm trigger --action=add --subsystem-match=net --sysname-match=can0
    systemctl daemon-reload
    systemctl try-restart "${units[@]}" # a first install starts nothing: the rig is not filled in yet
    find "$prefix" -maxdepth 1 -name 'release-*' ! -samefile "$release" -exec rm -rf {} +
    echo "Installed. On a new board: edit /etc/myoedge/rig.toml, then run"
    echo "  sudo -u myoedge myoedge doctor /etc/myoedge/rig.toml"
    echo "  sudo systemctl enable --now myoedge myoedge-page"
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this with sudo."
[ "$(getconf LONG_BIT)" = 64 ] || fail "this system is 32-bit; install the 64-bit Raspberry Pi OS."
case "${1:-}" in
    "") install_all ;;
    --remove) remove ;;
    *) fail "the only option is --remove." ;;
esac
