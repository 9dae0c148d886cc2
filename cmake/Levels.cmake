# The core's objects for the extension modules, which are the same for every Python.
# Sets `levels`, `eigen`, and for each level `objects_<level>`.

# The many units of "folders" are more work in all, which pays only if many cores share it.
set(units ${VARIATES_UNITS})
if(units STREQUAL "auto")
  cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
  set(units halves)
  if(cores GREATER 4)
    set(units folders)
  endif()
endif()

# Eigen's headers come with the build requirement `eigency`.
execute_process(
  COMMAND ${Python_EXECUTABLE} -c
    "import importlib.util as u; print(u.find_spec('eigency').submodule_search_locations[0])"
  OUTPUT_VARIABLE eigency OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
set(eigen ${eigency}/eigen)
variates_import_eigen(${eigen})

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

set(kernels ${variates_sources})
set(shared "")
list(LENGTH levels count)
if(count GREATER 1)
  variates_find_kernels(kernels ${variates_sources})
  list(REMOVE_ITEM variates_sources ${kernels})
  variates_add_core(variates_shared OBJECT baseline ${units} ${variates_sources})
  variates_mark_shared(variates_shared)
  set(shared $<TARGET_OBJECTS:variates_shared>)
endif()

foreach(level IN LISTS levels)
  variates_add_core(variates_${level} OBJECT ${level} ${units} ${kernels})
  if(shared)
    variates_align_for_all_levels(variates_${level})
  endif()
  target_compile_options(variates_${level} PRIVATE $<$<BOOL:${VARIATES_QUICK}>:-Og>)
  # Of an inline function's copies the linker keeps the first, so the fastest come first.
  set(objects_${level} $<TARGET_OBJECTS:variates_${level}> ${shared})
endforeach()

option(VARIATES_EXAMPLES "Also build cpp/examples, which test the C++ API" OFF)
if(VARIATES_EXAMPLES)
  list(GET levels 0 level)
  add_library(variates STATIC ${shared})
  target_link_libraries(variates PUBLIC variates_${level})
  add_library(variates::variates ALIAS variates)
  if(NOT VARIATES_SANITIZE)
    set(VARIATES_PYTHON ${Python_EXECUTABLE})
    set(VARIATES_PYTHON_ISA ${level})
  endif()
  add_subdirectory(cpp/examples examples)
endif()
