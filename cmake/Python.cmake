# One extension module for each instruction-set level, and a tiny one that inspects the CPU.

set(VARIATES_ISA all CACHE STRING "Instruction sets: all, baseline, avx2, avx512 or native")
option(VARIATES_QUICK "Optimise less: the build takes less time, and the library more" OFF)
set(VARIATES_UNITS auto CACHE STRING "How sources are joined: auto, halves or folders")
set(VARIATES_REUSE "" CACHE PATH "The folder of a finished build, whose objects are to be used")

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

include(cmake/Sharing.cmake)

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

function(variates_import_eigen folder)
  add_library(Eigen3::Eigen INTERFACE IMPORTED)
  target_include_directories(Eigen3::Eigen INTERFACE ${folder})
endfunction()

if(VARIATES_REUSE)
  include(${VARIATES_REUSE}/built.cmake)
  if(built_for STREQUAL Python_SOABI)
    install(FILES ${built_modules} DESTINATION variates)
    return()
  endif()
  variates_import_eigen(${eigen})
else()
  include(cmake/Levels.cmake)
endif()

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
list(LENGTH levels count)
if(count GREATER 1)
  variates_mark_shared(variates_bindings)
else()
  target_compile_options(variates_bindings PRIVATE ${variates_flags_${levels}})
endif()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
target_compile_features(_cpu PRIVATE cxx_std_20)
variates_set_options(_cpu)
install(TARGETS _cpu DESTINATION variates)

set(modules $<TARGET_FILE:_cpu>)
set(record "")
foreach(level IN LISTS levels)
  set(module _core_${level})
  pybind11_add_module(${module} NO_EXTRAS cpp/bindings/entry.cpp
    ${objects_${level}} $<TARGET_OBJECTS:variates_bindings>)
  target_link_libraries(${module} PRIVATE Threads::Threads)
  target_compile_definitions(${module} PRIVATE VARIATES_ENTRY=PyInit_${module})
  variates_set_options(${module})
  install(TARGETS ${module} DESTINATION variates)
  list(APPEND modules $<TARGET_FILE:${module}>)
  string(APPEND record "set(objects_${level} \"${objects_${level}}\")\n")
endforeach()

# What VARIATES_REUSE reads.
file(GENERATE OUTPUT built.cmake CONTENT "${record}set(levels ${levels})
set(eigen \"${eigen}\")
set(built_for \"${Python_SOABI}\")
set(built_modules \"${modules}\")
")
