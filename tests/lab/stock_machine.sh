# Runs the script on standard input as on a machine of its own, with Open vSwitch started.
# Call it in the checkout, in new process, mount and network namespaces: when stock `mn` fails it
# kills processes by name and empties parts of /tmp, and at every start it raises kernel limits.
set -eu
[[ $$ == 1 ]]
environment=$1 checkout=$PWD
bind() { mkdir -p "$2" && mount --bind "$1" "$2"; }
mount -t tmpfs run /run
bind "$checkout" /run/checkout
bind "$environment" /run/home/.venv
for folder in mininet_scripts topologies; do bind $folder /run/home/$folder; done
mount -t tmpfs tmp /tmp
[[ -e $checkout/run ]] || bind /run/checkout "$checkout" # either may have been under /tmp
[[ -e $environment ]] || bind /run/home/.venv "$environment"
for limits in /proc/sys/fs /proc/sys/kernel; do mount --bind -o ro $limits $limits; done
cd /run/home
export HOME=$PWD PYTHONPATH=$checkout PATH=/usr/sbin:/usr/bin OVS_DBDIR=/run OVS_LOGDIR=/run

ip link set lo up
mkdir /run/openvswitch
ovsdb-tool create
ovsdb-server --remote=punix:/run/openvswitch/db.sock --detach -vconsole:off -vsyslog:off
ovs-vsctl --no-wait init
nice -n -15 ovs-vswitchd --detach -vconsole:off -vsyslog:off
bash -e -c "$(cat)" </dev/null
