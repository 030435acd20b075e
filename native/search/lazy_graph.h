// A decoding graph that is expanded as the search reaches its states: H ∘ C on the fly, over a
// recursive transition network of L ∘ G.
//
// Network 0 is the grammar, and the others are the lists that it calls. So a list is compiled
// alone, is never copied, and can be exchanged between two utterances. Phones keep their exact
// context across words, calls and returns. Every arc is emitting, since epsilons, calls and returns
// are followed when a state is expanded.
#pragma once

#include <array>
#include <memory>
#include <unordered_map>

#include "search/growing_graph.h"
#include "search/letter_graph.h"

namespace latticework {

// A topology's phones. An input label is 1 + pdf * 5 + kind, as in graphs/hmm.py and graphs/tlg.py.
struct PhoneModels {
  // With HMMs, `states` is positive, and the next three arrays are the tree of models/hmm.py. With
  // CTC it is 0, each token is its own pdf, and a blank may follow it.
  int32_t phones, states, blank;
  Array<int32_t> keys, targets;
  Array<uint8_t, 2> questions;
  Array<float> leave_costs, stay_costs;  // by pdf
  float pause_cost, no_pause_cost;
  Array<int32_t> label_pdfs;
  Array<uint8_t> label_kinds;
};

// One search's graph of a grammar and its lists.
class LazyGraph final : public GrowingGraph {
 public:
  LazyGraph(const PhoneModels& models, const Networks& networks, size_t max_states);

  Graph view() const override;
  // Forgets the states, if more than half of the room is used. No token may be in one.
  void make_room() override;
  // Gives a state its arcs, if it has none yet. With no room left, it gets only its self-loop.
  void expand(int32_t state) override {
    if (!nodes_[state].expanded) add_arcs(state);
  }

 private:
  // A state of a network, and the state of the grammar to return to.
  struct Place {
    int32_t network, state, back;
  };
  // A phone that may come next, with its word label and cost, and the place after it.
  struct Step {
    Place place;
    int32_t phone, word;
    float cost;
  };
  // State `index` of the tagged `phone`, between the phone `left` and the step `next`.
  struct Node {
    Step next;
    int32_t left, phone, index;
    bool expanded;
  };
  using Key = std::array<int32_t, 8>;
  struct KeyHash {
    size_t operator()(const Key& key) const;
  };
  struct NewArc {
    Arc arc;
    int32_t word;
  };

  void add_arcs(int32_t state);
  void enter_phone(int32_t left, const Step& step, float cost);
  void enter_state(Node node, int32_t word, float cost);
  const std::vector<Step>& steps_from(Place place);
  void close(Place place, float cost, int depth, std::vector<Step>& steps) const;
  int32_t pdf_of(const Node& node) const;
  // The cost of no pause at either end, which is allowed even where words need one between them.
  float edge_cost() const { return models_.no_pause_cost < kInfinity ? models_.no_pause_cost : 0; }

  const PhoneModels models_;
  const Networks networks_;
  const size_t max_states_, max_arcs_;
  std::unique_ptr<int32_t[]> offsets_, words_;
  std::unique_ptr<Arc[]> arcs_;
  std::unique_ptr<float[]> finals_;
  size_t arc_count_ = 0;
  std::vector<Node> nodes_;
  std::unordered_map<Key, int32_t, KeyHash> numbers_;
  std::unordered_map<Key, std::vector<Step>, KeyHash> steps_;
  std::vector<NewArc> new_arcs_;
};

}  // namespace latticework
