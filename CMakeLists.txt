cmake_minimum_required(VERSION 3.18...3.30)
project(latticework LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NOMINSIZE
  native/acceptor.cpp
  native/arpa.cpp
  native/bayes_risk.cpp
  native/cmllr.cpp
  native/composition.cpp
  native/disambiguation.cpp
  native/edit_distance.cpp
  native/forced_alignment.cpp
  native/forward_backward.cpp
  native/fst_reader.cpp
  native/gaussians.cpp
  native/graphical_lasso.cpp
  native/kernel_choice.cpp
  native/language_scorer.cpp
  native/lattice_expansion.cpp
  native/lattice_order.cpp
  native/lattice_paths.cpp
  native/module.cpp
  native/ngram.cpp
  native/packed_ngram.cpp
  native/path_sums.cpp
  native/search.cpp
  native/search_bindings.cpp
  native/slf_reader.cpp
  native/spotting.cpp
  native/text_rows.cpp
  native/trellis.cpp
  native/walk.cpp
  native/weighted_sums.cpp
  native/word_alignment.cpp
  native/word_trees.cpp)
target_compile_options(_native PRIVATE -Wall -Wextra)

# The kernels are compiled once for each instruction set, and chosen at run time.
function(add_kernel name lanes)
  add_library(kernel_${name} OBJECT native/cmllr_kernel.cpp native/gaussian_kernel.cpp)
  target_compile_definitions(kernel_${name} PRIVATE KERNEL=${name} KERNEL_NAME="${name}" LANES=${lanes})
  target_compile_options(kernel_${name} PRIVATE -ffp-contract=fast -fvisibility=hidden ${ARGN})
  target_sources(_native PRIVATE $<TARGET_OBJECTS:kernel_${name}>)
endfunction()

add_kernel(portable 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernel(avx2 8 -mavx2 -mfma)
  add_kernel(avx512 16 -mavx512f -mfma)
  target_compile_definitions(_native PRIVATE X86_KERNELS)
endif()

install(TARGETS _native LIBRARY DESTINATION latticework)
