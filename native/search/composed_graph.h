// HCL ∘ G, composed as the search reaches its states, with label look-ahead and weight pushing
// (Allauzen, Riley and Schalkwyk 2009). The result is equivalent to the static composition.
//
// HCL's output labels number the pronunciations in alphabetical order of their phones. So the labels
// that can come next from a state lie in one range, and so do G's arcs for them. A pair of states
// with no such arc is never made. Any other has already paid for the cheapest of those arcs.
//
// A state of HCL is open if the utterance can end, or another word's label has just been passed,
// without a further label. Nothing is paid in advance there. G's epsilon (back-off) arcs are taken
// only from the last open state of a path, which is a root of the tree of words. So each path is
// made once, and all histories share the tree of the state that they back off to.
#pragma once

#include <memory>

#include "lm/acceptor.h"
#include "search/growing_graph.h"

namespace latticework {

// The two halves, which all searches share.
struct Composition {
  // `ranges` [HCL's states, 2] is what label_ranges() returns, and `words` maps a label of HCL to
  // the output label of the composition.
  Composition(nb::object hcl, const Acceptor& grammar, Array<int32_t, 2> ranges,
              Array<int32_t> words);

  nb::object kept;
  Graph hcl;
  Acceptor grammar;
  Array<int32_t, 2> ranges;
  Array<int32_t> words;
  // Levels rise along epsilon arcs. A state with no such arc has the top level.
  std::vector<uint8_t> hcl_levels, grammar_levels;
  uint8_t hcl_top, grammar_top;
};

// One search's part of a composition.
class ComposedGraph final : public GrowingGraph {
 public:
  ComposedGraph(const Composition& parts, size_t max_states);

  Graph view() const override;
  // Forgets the states, if more than a quarter of the room is used.
  void make_room() override;
  // With no room left, a state lacks the arcs to those that have not been made.
  void expand(int32_t state) override {
    if (!expanded_[state]) add_arcs(state);
  }

 private:
  // A pair of states. One that has `backed_off` has only the arcs that go on to a word.
  struct Pair {
    int32_t hcl;
    uint32_t grammar : 31, backed_off : 1;
    bool operator==(const Pair&) const = default;
  };
  // A pair, with G's arcs [first, last) that can match, and the cost that it has paid in advance.
  struct Node {
    Pair pair;
    int32_t first, last;
    float paid;
  };
  // An entry of the hash table. It is empty if `state` is 0.
  struct Slot {
    Pair pair;
    int32_t state;
  };
  struct NewArc {
    Arc arc;
    int32_t word;
  };

  void add_arcs(int32_t state);
  void follow(const Node& node, int32_t arc);
  void link(const Node& target, uint32_t label, int32_t word, float cost);
  Node open_node(int32_t hcl, int32_t grammar, bool backed_off) const;
  uint32_t rank_of(Pair pair) const;
  Slot& slot_of(Pair pair);
  void store(std::vector<NewArc>& added);

  const Composition& parts_;
  const size_t max_states_, max_arcs_;
  std::unique_ptr<int32_t[]> offsets_, words_;
  std::unique_ptr<Arc[]> arcs_;
  std::unique_ptr<float[]> finals_;
  std::unique_ptr<Node[]> nodes_;
  std::unique_ptr<bool[]> expanded_;
  size_t state_count_ = 0, arc_count_ = 0;
  std::vector<Slot> slots_;
  std::vector<NewArc> emitting_, epsilons_;
};

}  // namespace latticework
