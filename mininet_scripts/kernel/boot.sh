# Runs the job on the guest's real root, and gives its exit status to the second serial port.
export PATH=/usr/sbin:/usr/bin
stty -onlcr
ip link set lo up
# Other modules load when they are first used. The lab looks for these, the second by its device.
modprobe -a openvswitch tun
echo 127.0.0.1 localhost >/etc/hosts
: >/etc/resolv.conf

# What installing FRR would have done.
groupadd --force --system frrvty
id frr &>/dev/null || useradd --system --user-group --groups frrvty frr
usermod --append --groups frr,frrvty root
install -d -o frr -g frr /run/frr

# Open vSwitch 3.1 counts no cores in the first 10 s of uptime, and then loses every upcall.
until (($(cut -d. -f1 /proc/uptime) >= 10)); do sleep 0.5; done

bash /run/job </dev/null 2>&1 | cat
echo "${PIPESTATUS[0]}" >/dev/ttyS1
stty onlcr # waits until the console has sent everything
busybox poweroff -f
