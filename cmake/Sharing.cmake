# A build of several levels compiles most sources once: those that have no vector kernels.

# Sets `out` to those of the sources that include core/simd.hpp, directly or through other headers.
function(variates_find_kernels out)
  set(root ${PROJECT_SOURCE_DIR}/cpp/src)
  file(GLOB_RECURSE headers ${root}/*.hpp)
  set(pending ${headers} ${ARGN})
  set(found ${root}/core/simd.hpp)
  set(fresh ${found})
  while(fresh)
    list(REMOVE_ITEM pending ${fresh})
    string(REPLACE "${root}/" "" names "${fresh}")
    list(JOIN names "|" names)
    set(fresh "")
    foreach(file IN LISTS pending)
      file(STRINGS ${file} uses REGEX "^#include \"(${names})\"")
      if(uses)
        list(APPEND fresh ${file})
      endif()
    endforeach()
    list(APPEND found ${fresh})
  endwhile()
  list(REMOVE_ITEM found ${headers})
  set(${out} ${found} PARENT_SCOPE)
endfunction()

# Code for the baseline and for a higher level can share a module if Eigen aligns its objects alike
# in both.
function(variates_align_for_all_levels target)
  target_compile_definitions(${target} PUBLIC
    EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=64)
endfunction()

# Eigen's inner templates depend on the level but have the same names at each, so the linker would
# mix them. In shared code their namespace has another name, and core/simd.hpp is an error.
function(variates_mark_shared target)
  variates_align_for_all_levels(${target})
  target_compile_definitions(${target} PRIVATE VARIATES_SHARED internal=internal_of_shared)
endfunction()
