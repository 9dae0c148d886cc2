cmake_minimum_required(VERSION 3.22)
project(variates VERSION 0.1.0 LANGUAGES CXX)

option(VARIATES_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Threads REQUIRED)
include(cmake/Core.cmake)

if(SKBUILD)
  include(cmake/Python.cmake)
else()
  set(VARIATES_ISA baseline CACHE STRING "Instruction set: baseline, avx2, avx512 or native")
  if(NOT TARGET Eigen3::Eigen)
    find_package(Eigen3 REQUIRED NO_MODULE)
  endif()
  variates_resolve_level(level ${VARIATES_ISA})
  variates_add_core(variates ${level})
  add_library(variates::variates ALIAS variates)
endif()
