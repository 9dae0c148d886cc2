# The C++ core, as a static library for one instruction-set level.

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "variates needs GCC or Clang, whose vector types its kernels use.")
endif()

# These are the features that cpp/bindings/cpu.cpp looks for at run time.
set(variates_flags_baseline "")
set(variates_flags_avx2 -march=x86-64-v3)
set(variates_flags_avx512 -march=x86-64-v4 -mprefer-vector-width=512)

# Sets `out` to `name`, or for "native" to the best level of the machine that builds.
function(variates_resolve_level out name)
  include(CheckCXXSourceCompiles)
  if(name MATCHES "^avx(2|512)$")
    check_cxx_source_compiles("int main() { return __x86_64__; }" variates_is_x86_64)
    if(NOT variates_is_x86_64)
      message(FATAL_ERROR "VARIATES_ISA is '${name}', which only x86-64 has. Use baseline, which "
        "on ARM has NEON.")
    endif()
  elseif(name STREQUAL "native")
    set(CMAKE_REQUIRED_FLAGS -march=native)
    set(name baseline)
    check_cxx_source_compiles("int main() { return __AVX2__ + __FMA__; }" variates_has_avx2)
    check_cxx_source_compiles("int main() { return __AVX512VL__; }" variates_has_avx512)
    if(variates_has_avx512)
      set(name avx512)
    elseif(variates_has_avx2)
      set(name avx2)
    endif()
  elseif(NOT name STREQUAL "baseline")
    message(FATAL_ERROR "VARIATES_ISA is '${name}', but must be baseline, avx2, avx512 or native.")
  endif()
  set(${out} ${name} PARENT_SCOPE)
endfunction()

function(variates_set_options target)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF POSITION_INDEPENDENT_CODE ON)
  if(MINGW)
    # Its headers declare the Bessel function j0 only with extensions.
    set_target_properties(${target} PROPERTIES CXX_EXTENSIONS ON)
  endif()
  # None of these changes a value. Fused multiply-adds are written out where they are wanted.
  target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math -ffp-contract=off)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow
    $<$<BOOL:${VARIATES_WERROR}>:-Werror>)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC raises these inside its own intrinsics, and for any SIMD type as a template argument.
    target_compile_options(${target} PRIVATE
      -Wno-maybe-uninitialized -Wno-uninitialized -Wno-ignored-attributes)
    # Collecting its garbage less often saves GCC a fifth of its time.
    target_compile_options(${target} PRIVATE --param=ggc-min-expand=200 --param=ggc-min-heapsize=600000)
  endif()
endfunction()

# Joins sources into few translation units, so that Eigen's and the standard templates are compiled
# less often. With "folders", an edit is rebuilt soonest; "halves" take the least time in all.
function(variates_set_units target units)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS ARGN)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME unit)
    string(REPLACE copulas norta unit ${unit})
    string(REPLACE steppers sde unit ${unit})
    if(units STREQUAL "halves" AND unit MATCHES "^(linalg|marginals|targets|matching|norta|factors|factor_fits|archimedean|frailty_pairs|aggregate)$")
      set(unit vectors)
    elseif(units STREQUAL "halves")
      set(unit paths)
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
  if(WIN32)
    # It includes windows.h, whose macros take such names as near, far and small.
    set_source_files_properties(${PROJECT_SOURCE_DIR}/cpp/src/core/machine.cpp
      PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  endif()
  if(units STREQUAL "folders")
    target_precompile_headers(${target} PRIVATE <Eigen/Core> <functional> <span> <vector>)
  endif()
endfunction()

file(GLOB_RECURSE variates_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*.cpp)

# A library of the kind STATIC or OBJECT, from the sources that follow.
function(variates_add_core target kind level units)
  add_library(${target} ${kind} ${ARGN})
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
    PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_link_libraries(${target} PUBLIC Eigen3::Eigen Threads::Threads)
  # Eigen's own AVX-512 kernels are slow to compile, and only serve the small n x n matrices.
  target_compile_definitions(${target} PRIVATE
    EIGEN_DONT_PARALLELIZE EIGEN_USE_AVX512_GEMM_KERNELS=0 EIGEN_USE_AVX512_TRSM_KERNELS=0)
  target_compile_definitions(${target} PRIVATE VARIATES_RELEASE="${PROJECT_VERSION}")
  # Public, because Eigen's alignment and inline code must be the same throughout a program.
  target_compile_options(${target} PUBLIC ${variates_flags_${level}})
  if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT level STREQUAL "baseline")
    # GCC aligns the stack of Windows to 16 bytes, but moves wider registers there as if aligned.
    target_compile_options(${target} PUBLIC -Wa,-muse-unaligned-vector-move)
  endif()
  # The kernels are vectorised by hand, so -O3 would only take longer to compile.
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O2 -ftree-vectorize
    $<$<CXX_COMPILER_ID:GNU>:-fpeel-loops -funswitch-loops>>)
  if(VARIATES_SANITIZE MATCHES address)
    # Instrumented code is slow to optimise.
    target_compile_options(${target} PRIVATE -O1)
  endif()
  variates_set_units(${target} ${units} ${ARGN})
  variates_set_options(${target})
endfunction()
