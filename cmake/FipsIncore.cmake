# Seals the FIPS module in a target each time that it is linked. `incore cmake-path` prints the path of this file.
#
#   fips_incore_seal(<target> [IF_PRESENT] [FORCE])
#
# IF_PRESENT leaves a target without the module alone. FORCE seals in spite of errors, where a value can be written.
# Call it in the directory that defines the target. Set FIPS_INCORE_NODE if Node is not on the path.

set_property(GLOBAL PROPERTY FIPS_INCORE_SCRIPT "${CMAKE_CURRENT_LIST_FILE}")

# Sets <variable> to the words that start the command <name>. The single executable's copy of this file needs no Node.
function(_fips_incore_command variable name)
  get_property(executable GLOBAL PROPERTY FIPS_INCORE_EXECUTABLE)
  if(executable)
    set(${variable} "${executable}" --as ${name} PARENT_SCOPE)
    return()
  endif()
  # Node runs on the build machine, so a cross toolchain's root is no place to look.
  find_program(FIPS_INCORE_NODE NAMES node nodejs NO_CMAKE_FIND_ROOT_PATH DOC "The Node that runs incore")
  if(NOT FIPS_INCORE_NODE)
    message(FATAL_ERROR "fips-incore: Node was not found; install it, or set FIPS_INCORE_NODE to its path")
  endif()
  get_property(script GLOBAL PROPERTY FIPS_INCORE_SCRIPT)
  get_filename_component(folder "${script}" DIRECTORY)
  set(${variable} "${FIPS_INCORE_NODE}" "${folder}/../bin/${name}.cjs" PARENT_SCOPE)
endfunction()

# The build runs this same file as a script. A post-build command cannot act on its own failure, and Ninja and
# Visual Studio would keep the unsealed file.
if(CMAKE_SCRIPT_MODE_FILE AND DEFINED FIPS_INCORE_FILE)
  separate_arguments(FIPS_INCORE_FLAGS)
  _fips_incore_command(incore incore)
  execute_process(COMMAND ${incore} embed ${FIPS_INCORE_FLAGS} "${FIPS_INCORE_FILE}" RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    file(REMOVE "${FIPS_INCORE_FILE}")
    message(FATAL_ERROR "${FIPS_INCORE_FILE} could not be sealed (incore: ${status}), and was removed")
  endif()
  return()
endif()

function(fips_incore_seal target)
  cmake_parse_arguments(PARSE_ARGV 1 seal "IF_PRESENT;FORCE" "" "")
  if(seal_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "fips_incore_seal: unknown argument ${seal_UNPARSED_ARGUMENTS}; it takes IF_PRESENT and FORCE")
  endif()
  if(NOT TARGET ${target})
    message(FATAL_ERROR "fips_incore_seal: ${target} is not a target; call it after add_executable or add_library")
  endif()
  get_target_property(type ${target} TYPE)
  if(NOT type MATCHES "^(EXECUTABLE|SHARED_LIBRARY|MODULE_LIBRARY)$")
    message(FATAL_ERROR "fips_incore_seal: ${target} (${type}) has no final addresses; "
      "seal the executable or shared library that links it")
  endif()

  # Finds Node now, for the script to be given.
  _fips_incore_command(incore incore)

  set(flags "")
  if(seal_IF_PRESENT)
    string(APPEND flags " --if-present")
  endif()
  if(seal_FORCE)
    string(APPEND flags " --force")
  endif()
  string(STRIP "${flags}" flags)

  get_property(script GLOBAL PROPERTY FIPS_INCORE_SCRIPT)
  add_custom_command(TARGET ${target} POST_BUILD
    COMMAND "${CMAKE_COMMAND}" "-DFIPS_INCORE_NODE=${FIPS_INCORE_NODE}" "-DFIPS_INCORE_FLAGS=${flags}"
      "-DFIPS_INCORE_FILE=$<TARGET_FILE:${target}>" -P "${script}"
    COMMENT "Sealing ${target}"
    VERBATIM)
endfunction()
