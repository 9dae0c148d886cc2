# One extension module for each instruction-set level, and a tiny one that inspects the CPU.
# The levels never share a binary: the linker would merge their instances of Eigen's templates.

set(VARIATES_ISA all CACHE STRING "Instruction sets: all, baseline, avx2, avx512 or native")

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
  set(units halves)
  set(levels baseline)
  if(variates_is_x86_64)
    list(APPEND levels avx2 avx512)
  endif()
else()
  set(units folders)
  variates_resolve_level(levels ${VARIATES_ISA})
endif()

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

file(GLOB bindings CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/bindings/*.cpp)
list(FILTER bindings EXCLUDE REGEX "/cpu\\.cpp$")

foreach(level IN LISTS levels)
  variates_add_core(variates_${level} ${level} ${units})
  set(module _core_${level})
  pybind11_add_module(${module} NO_EXTRAS ${bindings})
  target_link_libraries(${module} PRIVATE variates_${level})
  target_include_directories(${module} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_compile_definitions(${module} PRIVATE VARIATES_MODULE=${module} EIGEN_DONT_PARALLELIZE)
  # The bindings hold no loops, and one translation unit parses pybind11 once.
  target_compile_options(${module} PRIVATE $<$<CONFIG:Release>:-Og>)
  set_target_properties(${module} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  variates_set_options(${module})
  install(TARGETS ${module} DESTINATION variates)
endforeach()

option(VARIATES_EXAMPLES "Also build cpp/examples, which test the C++ API" OFF)
if(VARIATES_EXAMPLES)
  list(GET levels 0 level)
  add_library(variates::variates ALIAS variates_${level})
  add_subdirectory(cpp/examples examples)
endif()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
target_compile_features(_cpu PRIVATE cxx_std_20)
variates_set_options(_cpu)
install(TARGETS _cpu DESTINATION variates)
