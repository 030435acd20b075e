// The extension module `latticework._native`: the loops that run for each arc, token or Gaussian.
// latticework/_native.pyi documents what Python sees.
//
//   search/     beam search and lattice generation, forced alignment, forward-backward, spotting,
//               and the beam search over an attention decoder's tokens
//   lattice/    algorithms on word lattices: n-best, LM rescoring, MBR, error counts, keyword search
//   graph/      the decoding graph's layout, the steps that build HCLG, and transduction
//   gaussians/  GMM scoring, CMLLR (fMLLR) estimation, the graphical lasso
//   networks/   time-delay networks, and the online i-vectors that they take
//   lm/         n-gram and grammar queries
//   io/         parsers and writers for ARPA, OpenFst and HTK files
//
// Throughout, a cost is a negative natural log-probability and a score is a log-likelihood. A pdf
// is a tied HMM state, counted from 0. Label 0 and word 0 are epsilon.
#include <nanobind/nanobind.h>

namespace latticework {
void bind_acceptor(nanobind::module_&);
void bind_arpa(nanobind::module_&);
void bind_bayes_risk(nanobind::module_&);
void bind_cmllr(nanobind::module_&);
void bind_composed_graph(nanobind::module_&);
void bind_const_arpa(nanobind::module_&);
void bind_kernel_choice(nanobind::module_&);
void bind_keyword_search(nanobind::module_&);
void bind_edit_distance(nanobind::module_&);
void bind_ergodic_viterbi(nanobind::module_&);
void bind_forced_alignment(nanobind::module_&);
void bind_forward_backward(nanobind::module_&);
void bind_fst_reader(nanobind::module_&);
void bind_gaussians(nanobind::module_&);
void bind_graphical_lasso(nanobind::module_&);
void bind_ivectors(nanobind::module_&);
void bind_layers(nanobind::module_&);
void bind_lattice_expansion(nanobind::module_&);
void bind_lattice_order(nanobind::module_&);
void bind_lattice_paths(nanobind::module_&);
void bind_ngram(nanobind::module_&);
void bind_packed_ngram(nanobind::module_&);
void bind_path_sums(nanobind::module_&);
void bind_pitch_viterbi(nanobind::module_&);
void bind_search(nanobind::module_&);
void bind_search_layout(nanobind::module_&);
void bind_survey(nanobind::module_&);
void bind_slf_reader(nanobind::module_&);
void bind_spotting(nanobind::module_&);
void bind_text_rows(nanobind::module_&);
void bind_weighted_sums(nanobind::module_&);
void bind_word_trees(nanobind::module_&);
void bind_composition(nanobind::module_&);
void bind_transduction(nanobind::module_&);
void bind_walk(nanobind::module_&);
void bind_token_search(nanobind::module_&);
}  // namespace latticework

NB_MODULE(_native, module) {
  using namespace latticework;
  // Daemon threads may still hold objects when the interpreter exits.
  nanobind::set_leak_warnings(false);
  bind_arpa(module);
  bind_acceptor(module);
  bind_fst_reader(module);
  bind_lattice_order(module);
  bind_slf_reader(module);
  bind_text_rows(module);
  bind_edit_distance(module);
  bind_ergodic_viterbi(module);
  bind_keyword_search(module);
  bind_kernel_choice(module);
  bind_gaussians(module);
  bind_cmllr(module);
  bind_layers(module);
  bind_ivectors(module);
  bind_graphical_lasso(module);
  bind_forced_alignment(module);
  bind_forward_backward(module);
  bind_ngram(module);
  bind_packed_ngram(module);
  bind_lattice_paths(module);
  bind_lattice_expansion(module);
  bind_path_sums(module);
  bind_pitch_viterbi(module);
  bind_const_arpa(module);
  bind_composed_graph(module);
  bind_search(module);
  bind_search_layout(module);
  bind_survey(module);
  bind_spotting(module);
  bind_bayes_risk(module);
  bind_weighted_sums(module);
  bind_walk(module);
  bind_transduction(module);
  bind_token_search(module);
  bind_composition(module);
  bind_word_trees(module);
}
