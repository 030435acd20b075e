cmake_minimum_required(VERSION 3.18...3.30)
project(latticework LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)

if(SKBUILD_SABI_COMPONENT)
  # nanobind uses stderr, which neither the stable ABI's Python.h nor libc++'s headers declare.
  add_compile_options(-include stdio.h)
endif()

include_directories(native)
# STABLE_ABI takes effect only with the setting wheel.py-api, which the released wheels have.
nanobind_add_module(_native NOMINSIZE STABLE_ABI
  native/gaussians/cmllr.cpp
  native/gaussians/gaussians.cpp
  native/gaussians/graphical_lasso.cpp
  native/gaussians/kernel_choice.cpp
  native/gaussians/weighted_sums.cpp
  native/graph/composition.cpp
  native/graph/search_layout.cpp
  native/graph/survey.cpp
  native/graph/transduction.cpp
  native/graph/walk.cpp
  native/graph/word_trees.cpp
  native/io/arpa.cpp
  native/io/fst_reader.cpp
  native/io/slf_reader.cpp
  native/io/text_rows.cpp
  native/lattice/bayes_risk.cpp
  native/lattice/edit_distance.cpp
  native/lattice/keyword_search.cpp
  native/lattice/lattice_expansion.cpp
  native/lattice/lattice_order.cpp
  native/lattice/lattice_paths.cpp
  native/lm/acceptor.cpp
  native/lm/const_arpa.cpp
  native/lm/language_scorer.cpp
  native/lm/ngram.cpp
  native/lm/packed_ngram.cpp
  native/module.cpp
  native/networks/ivectors.cpp
  native/networks/layers.cpp
  native/search/composed_graph.cpp
  native/search/disambiguation.cpp
  native/search/ergodic_viterbi.cpp
  native/search/forced_alignment.cpp
  native/search/forward_backward.cpp
  native/search/lazy_graph.cpp
  native/search/pitch_viterbi.cpp
  native/search/path_sums.cpp
  native/search/search.cpp
  native/search/search_bindings.cpp
  native/search/spotting.cpp
  native/search/token_search.cpp
  native/search/trellis.cpp
  native/search/word_alignment.cpp)
target_compile_options(_native PRIVATE -Wall -Wextra)

# The kernels are compiled once for each instruction set, and chosen at run time.
function(add_kernel name lanes)
  add_library(kernel_${name} OBJECT
    native/gaussians/cmllr_kernel.cpp native/gaussians/gaussian_kernel.cpp
    native/networks/product_kernel.cpp)
  target_compile_definitions(kernel_${name} PRIVATE KERNEL=${name} KERNEL_NAME="${name}" LANES=${lanes})
  target_compile_options(kernel_${name} PRIVATE -ffp-contract=fast -fvisibility=hidden ${ARGN})
  target_sources(_native PRIVATE $<TARGET_OBJECTS:kernel_${name}>)
endfunction()

# Ask the compiler for its target: on macOS, CMAKE_SYSTEM_PROCESSOR is the building machine's.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" TARGETS_X86)
check_cxx_symbol_exists(__aarch64__ "" TARGETS_ARM)

add_kernel(portable 4)
if(TARGETS_X86)
  add_kernel(avx2 8 -mavx2 -mfma)
  add_kernel(avx512 16 -mavx512f -mfma)
  target_compile_definitions(_native PRIVATE X86_KERNELS)
elseif(TARGETS_ARM)
  add_kernel(neon 4 -DNEON)
  target_compile_definitions(_native PRIVATE ARM_KERNELS)
endif()

install(TARGETS _native LIBRARY DESTINATION latticework)
