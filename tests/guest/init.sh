#!/bin/busybox sh
# The guest's first process. For each name that arrives on the console it runs the script
# /scratch/NAME.sh, and answers with NAME.out, NAME.err and, last of all, NAME.status.
set -e
/bin/busybox --install -s /bin
export PATH=/bin
mkdir -p /dev /proc /scratch /sys /tmp
mount -t devtmpfs devtmpfs /dev
mount -t proc proc /proc
mount -t sysfs sysfs /sys
depmod
modprobe -a virtio_pci 9pnet_virtio 9p
mount -t 9p -o trans=virtio,msize=512000 scratch /scratch

cd /scratch
touch ready
while read -r job; do
    status=0
    sh -e "$job.sh" </dev/null >"$job.out" 2>"$job.err" || status=$?
    echo "$status" >"$job.partial"
    mv "$job.partial" "$job.status"
done
