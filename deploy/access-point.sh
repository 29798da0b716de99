# shellcheck shell=bash
# The part of install.sh that makes the board a Wi-Fi access point, so that a phone reaches it anywhere.

connection=${root:-}/etc/NetworkManager/system-connections/myoedge.nmconnection

stored() { [ ! -e "$connection" ] || sed -n "s/^$1=//p" "$connection"; }

random() { python3 -c 'import secrets, sys; print("".join(secrets.choice(sys.argv[1]) for _ in range(int(sys.argv[2]))))' "$@"; }

# This runs before anything is changed. A board keeps its name, password and address unless new ones are given.
check_access_point() {
    command -v nmcli >/dev/null || fail "an access point needs NetworkManager, as in Raspberry Pi OS Bookworm or later."
    wifi_name=${WIFI_NAME:-$(stored ssid)} wifi_password=${WIFI_PASSWORD:-$(stored psk)} wifi_address=$(stored address1)
    wifi_name=${wifi_name:-myoedge-$(random 0123456789 4)}
    wifi_password=${wifi_password:-$(random abcdefghjkmnpqrstuvwxyz23456789 14)}
    # A browser keeps its pairing by address, so a tablet that visits several boards needs theirs to differ.
    wifi_address=${wifi_address:-10.42.$((RANDOM % 250 + 1)).1/24}
    local LC_ALL=C
    [[ $wifi_name =~ ^[A-Za-z0-9][A-Za-z0-9._-]{0,31}$ ]] || fail "WIFI_NAME may have up to 32 letters, digits, dots and dashes."
    [[ $wifi_password =~ ^[!-~][\ -~]{6,61}[!-~]$ && $wifi_password != *\\* ]] ||
        fail "WIFI_PASSWORD needs 8 to 63 ASCII characters, with no backslash and no space at either end."
    [[ ${WIFI_COUNTRY:-} =~ ^([A-Z]{2})?$ ]] || fail "WIFI_COUNTRY is two capitals, such as GB or US."
    if [ -z "${WIFI_COUNTRY:-}" ] && command -v raspi-config >/dev/null && ! raspi-config nonint get_wifi_country >/dev/null; then
        fail "Wi-Fi is blocked until its country is known; set WIFI_COUNTRY, such as WIFI_COUNTRY=GB."
    fi
}

add_access_point() {
    [ -z "${WIFI_COUNTRY:-}" ] || raspi-config nonint do_wifi_country "$WIFI_COUNTRY"
    put 0600 "$connection" <<END
[connection]
id=myoedge
type=wifi
autoconnect=true
autoconnect-priority=100
autoconnect-retries=0

[wifi]
mode=ap
band=bg
ssid=$wifi_name
powersave=2

[wifi-security]
key-mgmt=wpa-psk
proto=rsn
pairwise=ccmp
group=ccmp
pmf=1
psk=$wifi_password

[ipv4]
method=shared
address1=$wifi_address

[ipv6]
method=disabled
END
    nmcli connection reload
    local options=${root:-}/etc/myoedge/page.conf
    [ -e "$options" ] || put 0644 "$options" <<<"PAGE_OPTIONS=--host 0.0.0.0"
    grep -q -e '^PAGE_OPTIONS=.*--host' "$options" || echo "Add --host 0.0.0.0 to PAGE_OPTIONS in /etc/myoedge/page.conf."
    # Bringing it up now would cut off whoever is installing over Wi-Fi.
    echo "From its next start, the board is the Wi-Fi network $wifi_name, and joins no other. The password is $wifi_password"
    echo "The page is then at http://${wifi_address%/*}:8080/"
}

remove_access_point() {
    if [ -e "$connection" ]; then
        rm "$connection"
        nmcli connection reload
    fi
}
