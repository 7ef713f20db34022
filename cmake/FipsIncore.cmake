# Seals the FIPS module in a target each time that it is linked. `incore cmake-path` prints the path of this file.
#
#   fips_incore_link(<target> <folder> [FORCE])
#   fips_incore_seal(<target> [IF_PRESENT] [FORCE])
#
# fips_incore_link checks the module's object (the canister) and fips_premain.c (the stub) in <folder> against their
# .sha1 files, links them, and seals. fips_incore_seal only seals.
# IF_PRESENT leaves a target without the module alone. FORCE seals in spite of errors, where a value can be written.
# Call them in the directory that defines the target. Set FIPS_INCORE_NODE if Node is not on the path.

set_property(GLOBAL PROPERTY FIPS_INCORE_SCRIPT "${CMAKE_CURRENT_LIST_FILE}")

# Sets <variable> to the command line that starts <name>. The single executable's copy of this file needs no Node.
function(_fips_incore_command variable name)
  get_property(executable GLOBAL PROPERTY FIPS_INCORE_EXECUTABLE)
  if(executable)
    set(${variable} "${executable}" --as ${name} PARENT_SCOPE)
    return()
  endif()
  # Node runs on the build machine, so do not search a cross toolchain's root.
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

  # Find Node at configure time, so that its path can be passed to the post-build script.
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

# Makes the object library <name> of the stub: as C, for the same CPU as <target>, and never merged with other code.
function(_fips_incore_add_stub name source target)
  add_library(${name} OBJECT "${source}")
  # Hidden, so that each of two libraries in a process runs its own stub.
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden
    UNITY_BUILD OFF INTERPROCEDURAL_OPTIMIZATION OFF)
  foreach(property MSVC_RUNTIME_LIBRARY OSX_ARCHITECTURES)
    get_target_property(value ${target} ${property})
    if(value)
      set_property(TARGET ${name} PROPERTY ${property} "${value}")
    endif()
  endforeach()
  if(MSVC)
    target_compile_options(${name} PRIVATE /w $<$<C_COMPILER_ID:MSVC>:/GL->)
  else()
    # LTO renames the slot. On PowerPC the real stub calls a function that it does not declare.
    target_compile_options(${name} PRIVATE "$<FILTER:$<TARGET_PROPERTY:${target},COMPILE_OPTIONS>,INCLUDE,^-m[^l]>"
      -w -fno-lto -Wno-implicit-function-declaration)
  endif()
endfunction()

function(fips_incore_link target folder)
  cmake_parse_arguments(PARSE_ARGV 2 link "FORCE" "" "")
  if(link_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "fips_incore_link: unknown argument ${link_UNPARSED_ARGUMENTS}; it takes a target, a folder and FORCE")
  endif()
  if(NOT CMAKE_C_COMPILER_LOADED)
    message(FATAL_ERROR "fips_incore_link: the stub must be compiled as C; add C to the languages in project()")
  endif()
  fips_incore_seal(${target} ${ARGN})

  get_filename_component(folder "${folder}" ABSOLUTE)
  set(stub "${folder}/fips_premain.c")
  set(canister "${folder}/fipscanister.o")
  if(MSVC OR CMAKE_C_SIMULATE_ID STREQUAL "MSVC")
    set(canister "${folder}/fipscanister.lib")
  endif()
  set(files "${canister}" "${canister}.sha1" "${stub}" "${stub}.sha1")
  foreach(file IN LISTS files)
    if(NOT EXISTS "${file}")
      message(FATAL_ERROR "fips_incore_link: ${file} is missing; name the lib folder of the installed module")
    endif()
  endforeach()

  _fips_incore_command(checker fips_standalone_sha1)
  add_custom_command(TARGET ${target} PRE_LINK COMMAND ${checker} --check "${canister}" "${stub}" VERBATIM)

  _fips_incore_add_stub(${target}_fips_premain "${stub}" ${target})
  set(object "$<TARGET_OBJECTS:${target}_fips_premain>")
  # CMake puts link options before all of the target's objects, and link libraries after them.
  target_link_options(${target} BEFORE PRIVATE "${canister}")
  if(MINGW OR CYGWIN)
    # Here constructors run from the last object to the first.
    set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES "${object}")
  else()
    target_link_options(${target} BEFORE PRIVATE "${object}")
  endif()
  add_dependencies(${target} ${target}_fips_premain)
  set_property(TARGET ${target} APPEND PROPERTY LINK_DEPENDS "${object}" ${files})
endfunction()
