# Meson has no post-link step, so a second target makes a sealed copy.
#
#   meson setup build --cross-file aarch64-linux.ini && meson compile -C build
#   qemu-aarch64 -L /usr/aarch64-linux-gnu build/app
project('sealed_app', 'c', default_options: ['b_pie=true'])

# With the package installed, this is just find_program('incore', native: true).
incore = find_program('../../bin/incore.cjs', native: true)

# These sources stand in for fipscanister.o. Their order matters.
canister = []
foreach name : ['start.c', 'hmac.c', 'fingerprint.c', 'signature.c', 'spare.c', 'end.c']
  canister += files('../openssl/sources' / name)
endforeach

# The stub comes first, so that it runs before any other constructor.
unsealed = executable('app-unsealed', '../openssl/sources/fips_premain.c', canister, '../openssl/sources/app.c')

custom_target(
  'app',
  input: unsealed,
  output: 'app',
  command: [incore, 'embed', '@INPUT@', '-o', '@OUTPUT@'],
  build_by_default: true,
)
