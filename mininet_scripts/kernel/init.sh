#!/busybox sh
# The guest's first process. Its root is the host's, read-only, under the unpacked packages and a
# layer in memory that takes every write.
set -e
/busybox mkdir -p /bin /host /packages /memory /guest
/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done
for share in host packages; do
    mount -t 9p -o ro,trans=virtio,msize=512000,cache=loose $share /$share
done
mount -t tmpfs memory /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/packages:/host,upperdir=/memory/upper,workdir=/memory/work root /guest

cd /guest
mount -t proc proc proc
mount -t sysfs sys sys
mount -t tmpfs run run
mount -t devtmpfs dev dev
mkdir dev/pts dev/shm
mount -t devpts pts dev/pts
ln -s /proc/self/fd dev/fd
cp /job /boot.sh run
exec switch_root /guest /bin/bash /run/boot.sh
