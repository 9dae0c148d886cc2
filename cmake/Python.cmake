# One extension module for each instruction-set level, and a tiny one that inspects the CPU.

set(VARIATES_ISA all CACHE STRING "Instruction sets: all, baseline, avx2, avx512 or native")
option(VARIATES_QUICK "Optimise less: the build takes less time, and the library more" OFF)
set(VARIATES_UNITS auto CACHE STRING "How sources are joined: auto, halves or folders")

# The many units of "folders" are more work in all, which pays only if many cores share it.
set(units ${VARIATES_UNITS})
if(units STREQUAL "auto")
  cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
  set(units halves)
  if(cores GREATER 4)
    set(units folders)
  endif()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Eigen's headers come with the build requirement `eigency`.
execute_process(
  COMMAND ${Python_EXECUTABLE} -c
    "import importlib.util as u; print(u.find_spec('eigency').submodule_search_locations[0])"
  OUTPUT_VARIABLE eigency OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
add_library(Eigen3::Eigen INTERFACE IMPORTED)
target_include_directories(Eigen3::Eigen INTERFACE ${eigency}/eigen)

if(VARIATES_ISA STREQUAL "all")
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("int main() { return __x86_64__; }" variates_is_x86_64)
  set(levels baseline)
  if(variates_is_x86_64)
    list(APPEND levels avx2 avx512)
  endif()
else()
  variates_resolve_level(levels ${VARIATES_ISA})
endif()

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

file(GLOB bindings CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/bindings/*.cpp)
list(FILTER bindings EXCLUDE REGEX "/(cpu|entry)\\.cpp$")
add_library(variates_bindings OBJECT ${bindings})
target_compile_features(variates_bindings PRIVATE cxx_std_20)
target_include_directories(variates_bindings PRIVATE cpp/include cpp/src)
target_link_libraries(variates_bindings PRIVATE Eigen3::Eigen pybind11::module)
target_compile_definitions(variates_bindings PRIVATE EIGEN_DONT_PARALLELIZE
  $<$<BOOL:${VARIATES_QUICK}>:VARIATES_QUICK>)
# The bindings hold no loops, and one translation unit parses pybind11 once.
target_compile_options(variates_bindings PRIVATE $<$<CONFIG:Release>:-Og>)
set_target_properties(variates_bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
variates_set_options(variates_bindings)

set(kernels ${variates_sources})
set(shared "")
list(LENGTH levels count)
if(count GREATER 1)
  include(cmake/Sharing.cmake)
  variates_find_kernels(kernels ${variates_sources})
  list(REMOVE_ITEM variates_sources ${kernels})
  variates_add_core(variates_shared OBJECT baseline ${units} ${variates_sources})
  variates_mark_shared(variates_shared)
  variates_mark_shared(variates_bindings)
  set(shared $<TARGET_OBJECTS:variates_shared>)
else()
  target_compile_options(variates_bindings PRIVATE ${variates_flags_${levels}})
endif()

foreach(level IN LISTS levels)
  variates_add_core(variates_${level} OBJECT ${level} ${units} ${kernels})
  if(shared)
    variates_align_for_all_levels(variates_${level})
  endif()
  target_compile_options(variates_${level} PRIVATE $<$<BOOL:${VARIATES_QUICK}>:-Og>)
  set(module _core_${level})
  # Of an inline function's copies the linker keeps the first, so the fastest come first.
  pybind11_add_module(${module} NO_EXTRAS cpp/bindings/entry.cpp
    $<TARGET_OBJECTS:variates_${level}> ${shared} $<TARGET_OBJECTS:variates_bindings>)
  target_link_libraries(${module} PRIVATE Threads::Threads)
  target_compile_definitions(${module} PRIVATE VARIATES_ENTRY=PyInit_${module})
  variates_set_options(${module})
  install(TARGETS ${module} DESTINATION variates)
endforeach()

option(VARIATES_EXAMPLES "Also build cpp/examples, which test the C++ API" OFF)
if(VARIATES_EXAMPLES)
  list(GET levels 0 level)
  add_library(variates STATIC ${shared})
  target_link_libraries(variates PUBLIC variates_${level})
  add_library(variates::variates ALIAS variates)
  add_subdirectory(cpp/examples examples)
endif()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
target_compile_features(_cpu PRIVATE cxx_std_20)
variates_set_options(_cpu)
install(TARGETS _cpu DESTINATION variates)
