# Links as usual, then seals.
#
#   cmake -B build --toolchain arm-linux.cmake && cmake --build build
#   qemu-arm -L /usr/arm-linux-gnueabihf build/app
cmake_minimum_required(VERSION 3.21)
project(sealed_app C)

# With the package installed, the command is just: incore cmake-path
execute_process(
  COMMAND node "${CMAKE_CURRENT_SOURCE_DIR}/../../bin/incore.cjs" cmake-path
  OUTPUT_VARIABLE fips_incore OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
include("${fips_incore}")

# These sources stand in for fipscanister.o. Their order matters.
set(canister start.c hmac.c fingerprint.c signature.c spare.c end.c)
list(TRANSFORM canister PREPEND ../openssl/sources/)

# The stub comes first, so that it runs before any other constructor.
add_executable(app ../openssl/sources/fips_premain.c ${canister} ../openssl/sources/app.c)
set_target_properties(app PROPERTIES POSITION_INDEPENDENT_CODE ON)
fips_incore_seal(app)
