cmake_minimum_required(VERSION 3.20)
project(hdeoo LANGUAGES CXX)

option(HDEOO_WERROR "Treat compiler warnings as errors" OFF)
option(HDEOO_PYTHON "Build the extension; if off, build the stand-alone C++ checks" ON)
set(HDEOO_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could inline AVX-512 code into functions that every CPU runs.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "hdeoo uses GCC vector types. On Windows, set CMAKE_GENERATOR_TOOLSET=ClangCL.")
endif()

# An implicit fused multiply-add would give each instruction set its own bits.
if(MSVC)
  add_compile_options(/W4 /clang:-ffp-contract=off /clang:-fno-math-errno)
else()
  add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno)
endif()
if(HDEOO_WERROR)
  add_compile_options(-Werror)
endif()
if(HDEOO_SANITIZE)
  add_compile_options(-fsanitize=${HDEOO_SANITIZE} -fno-sanitize-recover=all -O1)
  add_link_options(-fsanitize=${HDEOO_SANITIZE})
endif()

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #ifndef __x86_64__
  #error
  #endif
  int main() {}" HDEOO_X86)

find_package(Threads REQUIRED)
file(GLOB core_sources CONFIGURE_DEPENDS cpp/objectives/*.cpp cpp/operators/*.cpp cpp/runtime/*.cpp
  cpp/searches/*.cpp)
file(GLOB simd_sources CONFIGURE_DEPENDS cpp/simd/*.cpp)
add_library(core STATIC ${core_sources})
# Parsing headers once, not for each file, halves the build time.
set_target_properties(core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(core PUBLIC cpp)
target_link_libraries(core PUBLIC Threads::Threads)

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND HDEOO_X86)
  # Interleaves the polynomials of neighbouring vectors, which gains up to a quarter.
  set_source_files_properties(cpp/simd/formulas.cpp PROPERTIES
    COMPILE_OPTIONS "-fschedule-insns;-fsched-pressure")
endif()

function(add_instruction_set name)
  add_library(${name} OBJECT ${simd_sources})
  target_include_directories(${name} PRIVATE cpp)
  target_compile_definitions(${name} PRIVATE HDEOO_ISA=${name})
  target_compile_options(${name} PRIVATE ${ARGN})
  if(HDEOO_SANITIZE MATCHES "address")
    # AddressSanitizer checks each access anyway, and these make unrolled loops very slow to build.
    target_compile_options(${name} PRIVATE -fno-sanitize-address-use-after-scope
      -fno-sanitize=alignment,null,object-size,pointer-overflow)
  endif()
  target_sources(core PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

add_instruction_set(baseline)
if(HDEOO_X86)
  add_instruction_set(avx2 -mavx2 -mfma)
  add_instruction_set(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
endif()

if(HDEOO_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core ${binding_sources})
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_link_libraries(_core PRIVATE core)
  install(TARGETS _core DESTINATION hdeoo)
else()
  foreach(check fingerprint thread_stress)
    add_executable(${check} tests/native/${check}.cpp)
    target_link_libraries(${check} PRIVATE core)
  endforeach()
endif()
