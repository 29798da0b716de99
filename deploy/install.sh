#!/usr/bin/env bash
# Installs or upgrades myoedge on 64-bit Raspberry Pi OS, from a clone or, with no internet, from a bundle.
#   --access-point     make the board its own Wi-Fi network, installing first only if myoedge is not there yet;
#                      see WIFI_NAME, WIFI_PASSWORD and WIFI_COUNTRY
#   --no-access-point  undo that
#   --roll-back        go back to the previous release
#   --remove           take myoedge away
# None of them changes the rig in /etc/myoedge, or the profiles and logs in /var/lib/myoedge.
# DESTDIR puts every file under another root, for images and tests. EXTRAS chooses a clone's optional parts.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
source=$(dirname "$here")
root=${DESTDIR:-}
prefix=$root/opt/myoedge
rig=$root/etc/myoedge/rig.toml
units=(myoedge.service myoedge-page.service)
settle_s=${SETTLE_S:-10} # A service that is going to fail has done so by then.
# Each release keeps its own copy of these, so that going back brings back its units too.
declare -A system_files=(
    [myoedge.service]=$root/etc/systemd/system/myoedge.service
    [myoedge-page.service]=$root/etc/systemd/system/myoedge-page.service
    [99-myoedge.rules]=$root/etc/udev/rules.d/99-myoedge.rules
)
journal=$root/etc/systemd/journald.conf.d/90-myoedge-journal.conf

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

# Writes standard input to a file with a mode, so that a power cut leaves the old one or the new one.
put() {
    install -D -m "$1" /dev/stdin "$2.part" && sync "$2.part" && mv -T "$2.part" "$2"
}

point() {
    ln -sfn "$2" "$prefix/next"
    mv -T "$prefix/next" "$prefix/$1"
}

# shellcheck source=deploy/access-point.sh
. "$here/access-point.sh"

remove() {
    systemctl disable --now "${units[@]}" || true
    remove_access_point
    rm -rf "$prefix" "$root/usr/local/bin/myoedge" "${system_files[@]}" "$journal"
    systemctl daemon-reload
    echo "Removed. The rig in /etc/myoedge and the profiles in /var/lib/myoedge are kept."
}

make_user() {
    for group in dialout spi gpio; do groupadd --system --force "$group"; done
    id myoedge >/dev/null 2>&1 || useradd --system --home-dir /var/lib/myoedge --shell /usr/sbin/nologin myoedge
    usermod --append --groups dialout,spi,gpio myoedge
    install -d -m 0700 "$root/var/lib/myoedge"
    chown -R -h myoedge: "$root/var/lib/myoedge" # Under sudo, earlier releases left files that only root could read.
}

check_bundle() {
    (cd "$source" && sha256sum --check --quiet SHA256SUMS) || fail "the bundle is damaged; copy it again."
    local made_for board
    made_for=$(<"$source/made-for")
    board=$(python3 -c 'import platform, sys; print("Python %d.%d on" % sys.version_info[:2], platform.machine())')
    [ "$made_for" = "$board" ] || fail "the bundle is for $made_for, but this board has $board; build it again for that."
}

fill_from_bundle() {
    python3 -m venv --without-pip "$release"
    local pip=("$source"/wheels/pip-*.whl)
    "$release/bin/python" "${pip[0]}/pip" --isolated install --quiet --no-index --no-deps "$source"/wheels/*.whl
}

fill_from_clone() {
    local extras=${EXTRAS-calibrate,onnx,can,spi}
    python3 -m venv "$release"
    "$release/bin/pip" install --quiet -c "$source/constraints.txt" "$source${extras:+[$extras]}"
}

# The model is the service's file and may hold native code, so root does not open it.
self_check() {
    local as_user=() before=()
    [ -n "$root" ] || as_user=(runuser -u myoedge --)
    [ ! -x "$prefix/current/bin/myoedge" ] || before=("$prefix/current/bin/myoedge")
    (cd / && "${as_user[@]}" "$release/bin/python" -P -m myoedge.app.selfcheck "$rig" "${before[@]}")
}

# A new release is built beside the running one, and takes over only once it works.
build_release() {
    release=$(mktemp -d "$prefix/release-XXXXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    "$1"
    for name in "${!system_files[@]}"; do install -D -m 0644 "$here/$name" "$release/deploy/$name"; done
    install -m 0755 "$here/install.sh" "$here/access-point.sh" "$release/deploy"
    self_check || fail "the new release failed its self-check, so it was not installed; see above."
    sync -f "$release"
    trap - EXIT
}

# Earlier installers kept no copies in the release.
keep_system_files() {
    for name in "${!system_files[@]}"; do
        if [ -e "${system_files[$name]}" ] && [ ! -e "$prefix/$1/deploy/$name" ]; then
            install -D -m 0644 "${system_files[$name]}" "$prefix/$1/deploy/$name"
        fi
    done
}

switch_to() {
    point current "$1" || return
    for name in "${!system_files[@]}"; do put 0644 "${system_files[$name]}" <"$prefix/$1/deploy/$name" || return; done
    udevadm control --reload
    systemctl daemon-reload
}

# Succeeds if these services have restarted and stayed up. A first install starts nothing: its rig is not filled in.
restarts() {
    systemctl try-restart "${units[@]}" || [ $# = 0 ] || return 1
    [ $# = 0 ] || sleep "$settle_s"
    for unit in "$@"; do
        systemctl is-active --quiet "$unit" || return 1
        [[ $(systemctl show --property=NRestarts --value "$unit") =~ ^0?$ ]] || return 1
    done
}

# Until a release has stayed up, it names the one to fall back to. That survives a lost connection or a power cut.
take_over() {
    local old="" running=()
    trap '' HUP
    if [ -d "$prefix/current" ]; then
        old=$(readlink "$prefix/current")
        keep_system_files "$old"
        put 0644 "$prefix/$1/fall-back-to" <<<"$old"
        for unit in "${units[@]}"; do if systemctl is-active --quiet "$unit"; then running+=("$unit"); fi; done
    fi
    switch_to "$1" || fail "the units could not be installed; free some space, and run this again."
    if ! restarts "${running[@]}"; then
        fall_back
        return 1
    fi
    [ -z "$old" ] || point previous "$old"
    rm -f "$prefix/$1/fall-back-to"
}

is_unproven() { [ -e "$prefix/current/fall-back-to" ]; }

fall_back() {
    local unproven
    unproven=$(readlink "$prefix/current")
    switch_to "$(<"$prefix/$unproven/fall-back-to")"
    rm "$prefix/$unproven/fall-back-to"
    # A service that the unproven release has brought down is started again too.
    for unit in "${units[@]}"; do
        if systemctl is-failed --quiet "$unit"; then systemctl restart "$unit" || true; fi
    done
    systemctl try-restart "${units[@]}" || true
}

drop_old_releases() {
    for folder in "$prefix"/release-*; do
        [ "$folder" -ef "$prefix/current" ] || [ "$folder" -ef "$prefix/previous" ] || rm -rf "$folder"
    done
}

keep_the_journal() {
    put 0644 "$journal" <"$here/90-myoedge-journal.conf"
    mkdir -p "$root/var/log/journal"
    systemctl restart systemd-journald
    systemctl kill --signal=SIGUSR1 systemd-journald # This moves what is in memory to the disk.
}

wait_for_turn() {
    mkdir -p "$prefix"
    exec 9<"$prefix"
    flock --nonblock 9 || fail "another install is under way."
}

install_all() {
    local fill=fill_from_clone
    wait_for_turn
    if is_unproven; then fall_back; fi # The last upgrade was cut off.
    if [ -d "$source/wheels" ]; then
        check_bundle
        fill=fill_from_bundle
    else
        [ -e "$source/pyproject.toml" ] || fail "run the install.sh of a clone or of a bundle; this one cannot upgrade."
        apt-get update -qq
        apt-get install -y -qq python3-venv python3-dev gcc iproute2
    fi
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or newer is needed; use Bookworm or later."
    make_user
    [ -e "$rig" ] || put 0644 "$rig" <"$here/rigs/service.toml"
    build_release "$fill"
    keep_the_journal
    if ! take_over "$(basename "$release")"; then
        drop_old_releases
        fail "the new release did not stay up, so the previous one is back; see journalctl -u myoedge -u myoedge-page."
    fi
    drop_old_releases
    mkdir -p "$root/usr/local/bin"
    ln -sfn /opt/myoedge/current/bin/myoedge "$root/usr/local/bin/myoedge"
    udevadm trigger --action=add --subsystem-match=usb-serial --subsystem-match=spidev --subsystem-match=gpio
    udevadm trigger --action=add --subsystem-match=net --sysname-match=can0
    echo "Installed. On a new board: edit /etc/myoedge/rig.toml, then run"
    echo "  sudo -u myoedge myoedge doctor /etc/myoedge/rig.toml"
    echo "  sudo systemctl enable --now myoedge myoedge-page"
}

offer_access_point() {
    check_access_point
    [ -d "$prefix/current" ] || install_all
    add_access_point
}

roll_back() {
    [ -d "$prefix/previous" ] || is_unproven || fail "there is no previous release."
    wait_for_turn
    if is_unproven; then
        fall_back
    else
        take_over "$(readlink "$prefix/previous")" || fail "the previous release did not stay up, so the newer one is back."
    fi
    echo "The previous release is in use."
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this with sudo."
[ "$(getconf LONG_BIT)" = 64 ] || fail "this system is 32-bit; install the 64-bit Raspberry Pi OS."
umask 022
case "$#:${1:-}" in
    0: | 1:) install_all ;;
    1:--access-point) offer_access_point ;;
    1:--no-access-point) remove_access_point && echo "From its next start, the board is no access point." ;;
    1:--roll-back) roll_back ;;
    1:--remove) remove ;;
    *) fail "give at most one of --access-point, --no-access-point, --roll-back and --remove." ;;
esac
