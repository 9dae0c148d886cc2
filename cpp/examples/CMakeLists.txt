# A project of its own. Each program runs one part of the library, and checks what it gets.
cmake_minimum_required(VERSION 3.22)
project(variates_examples LANGUAGES CXX)

set(VARIATES_SOURCE "" CACHE PATH "Build variates from this folder, and not from an installed copy")
if(VARIATES_SOURCE)
  add_subdirectory(${VARIATES_SOURCE} variates)
elseif(NOT TARGET variates::variates)
  find_package(variates REQUIRED)
endif()

enable_testing()
foreach(name barriers dependence execution field_fits fields marginals matching norta series stable steps
    switching targets cycles estimates tapes reports saved)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE variates::variates)
  if(VARIATES_SOURCE AND VARIATES_WERROR)
    # GCC 12 wrongly takes the default members of an option struct in braces for uninitialised.
    target_compile_options(${name} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Werror
      $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  endif()
  if(NOT name STREQUAL "saved")
    add_test(NAME ${name} COMMAND ${name})
  endif()
endforeach()

# storms.zip is what save_in_python.py wrote.
add_test(NAME saved COMMAND saved ${CMAKE_CURRENT_SOURCE_DIR}/storms.zip)

# Given a Python that has this build of variates, the model is fitted afresh, and the bits compared.
if(VARIATES_PYTHON)
  add_test(NAME save_in_python
    COMMAND ${VARIATES_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/save_in_python.py fresh.zip fresh.draws)
  add_test(NAME saved_in_python COMMAND saved fresh.zip fresh.draws)
  set_tests_properties(save_in_python PROPERTIES FIXTURES_SETUP fresh_model
    ENVIRONMENT VARIATES_ISA=${VARIATES_PYTHON_ISA})
  set_tests_properties(saved_in_python PROPERTIES FIXTURES_REQUIRED fresh_model)
endif()
