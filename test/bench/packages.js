// For each package or image: how its own tool packs the folder $ROOT into $OUT, and unpacks the file $1 to a pipe.
const tar = (tool) => ({ pack: `tar -c -C "$ROOT" usr | ${tool} >"$OUT"`, unpack: `${tool} -dc "$1" | tar -xO` });

const CONTROL = "Package: a\\nVersion: 1\\nArchitecture: all\\nMaintainer: none\\nDescription: a\\n";
const SPEC =
  "Name: a\\nVersion: 1\\nRelease: 1\\nSummary: a\\nLicense: none\\nAutoReqProv: no\\n%%description\\n%%files\\n/usr\\n";

export const PACKAGES = {
  "tar.gz": tar("gzip"),
  "tar.xz": tar("xz"),
  "tar.zst": tar("zstd"),
  "tar.bz2": tar("bzip2"),
  deb: {
    pack: `cp -rl "$ROOT" root; mkdir -m 755 root/DEBIAN; printf '${CONTROL}' >root/DEBIAN/control
      dpkg-deb -Zxz -b root "$OUT"`,
    unpack: 'dpkg-deb --fsys-tarfile "$1" | tar -xO',
  },
  rpm: {
    pack: `cp -rl "$ROOT" root; printf '${SPEC}' >a.spec
      rpmbuild -bb -D "_binary_payload w7.zstdio" -D "_topdir $PWD" -D "_build_id_links none" --buildroot "$PWD/root" a.spec
      mv RPMS/*/*.rpm "$OUT"`,
    unpack: 'rpm2cpio "$1" | cpio -i --quiet --to-stdout',
  },
  // No tool unpacks an image's files to a pipe. Its one large blob is the layer, and the others are JSON.
  OCI: {
    pack: `umoci init --layout image; umoci new --image image:a; umoci insert --rootless --image image:a "$ROOT/usr" /usr
      skopeo --insecure-policy copy -q oci:image:a "oci-archive:$OUT"`,
    unpack: `tar -xOf "$1" "$(tar -tvf "$1" | sort -nk3 | awk 'END { print $NF }')" | gzip -dc | cat`,
  },
  SquashFS: { pack: 'mksquashfs "$ROOT" "$OUT" -quiet', unpack: 'unsquashfs -q -n -f -pf /dev/stdout "$1" | cat' },
};
