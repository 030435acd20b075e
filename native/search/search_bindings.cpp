// Python bindings of the beam search, and the validation of a graph's arrays that lets the search
// run without bounds checks.
#include <algorithm>
#include <mutex>

#include "arrays.h"
#include "graph/checked_graph.h"
#include "search/composed_graph.h"
#include "search/lazy_graph.h"
#include "search/search.h"

namespace latticework {
namespace {

// A validated Graph view, with references that keep its NumPy arrays alive.
struct CheckedGraph {
  CheckedGraph(int32_t start, uint32_t pdfs, Array<int32_t> offsets, Array<int32_t, 2> arcs,
               Array<int32_t> words, Array<float> finals, Array<int32_t> label_pdfs,
               Array<uint8_t> label_kinds)
      : offsets(offsets),
        label_pdfs(label_pdfs),
        words(words),
        arcs(arcs),
        finals(finals),
        label_kinds(label_kinds) {
    const size_t states = finals.size(), count = arcs.shape(0);
    require(arcs.shape(1) == 3 && label_pdfs.size() == label_kinds.size() &&
                label_pdfs.size() > 0 && words.size() == count && offsets.size() == 2 * states + 1,
            "the graph's arrays disagree in shape");
    require(size_t(start) < states, "the graph has no start state");
    require_offsets(view(offsets), 0, count, "the graph's arc offsets are out of order");
    require_indices(view(label_pdfs), pdfs, "a label has an invalid pdf");
    const bool marks_words = std::ranges::count(view(label_kinds), kWordStart) > 0;
    graph = {view(offsets), {reinterpret_cast<const Arc*>(arcs.data()), count},
             view(words),   view(label_pdfs),
             view(finals),  view(label_kinds),
             start,         pdfs,
             marks_words};

    int valid = 1;
    for (float cost : graph.finals) valid &= cost > -1e30f;
    require(valid, "a state has an invalid final cost");
    without_gil([&] { check_arcs(); });
  }

  // Checks each arc's fields, and that all arcs into a state agree on its epsilon rank. An epsilon
  // arc must lead to a higher rank or to rank 0, which also rules out epsilon cycles.
  void check_arcs() const {
    std::vector<uint8_t> ranks(graph.finals.size());
    const Graph local_graph = graph;
    bool valid = true;
    for (const Arc& arc : local_graph.arcs) {
      require(size_t(arc.target) < ranks.size() && arc.label() < local_graph.label_pdfs.size() &&
                  arc.cost > -1e30f,
              "an arc has an invalid target, label or cost");
      const uint32_t rank = arc.target_rank();
      if (!rank) continue;
      valid &= !ranks[arc.target] || ranks[arc.target] == rank;
      ranks[arc.target] = rank;
    }
    for (size_t state = 0; state < ranks.size(); ++state)
      for (int32_t a = local_graph.offsets[2 * state + 1]; a < local_graph.offsets[2 * state + 2];
           ++a) {
        const uint32_t rank = local_graph.arcs[a].target_rank();
        valid &= size_t(local_graph.arcs[a].target) != state && (!rank || rank > ranks[state]);
      }
    require(valid, "the graph's epsilon ranks are inconsistent");
  }

  Array<int32_t> offsets, label_pdfs, words;
  Array<int32_t, 2> arcs;
  Array<float> finals;
  Array<uint8_t> label_kinds;
  Graph graph;
};

// A Search that runs without the GIL. The mutex keeps two Python threads from entering it at once.
struct LockedSearch {
  LockedSearch(const CheckedGraph& checked, float acoustic_scale, float beam, float lattice_beam,
               size_t min_active, size_t max_active, size_t lattice_width)
      : pdfs(checked.graph.pdfs),
        search(checked.graph,
               {acoustic_scale, beam, lattice_beam, min_active, max_active, lattice_width}) {}

  LockedSearch(const PhoneModels& models, nb::list networks, size_t max_states,
               float acoustic_scale, float beam, float lattice_beam, size_t min_active,
               size_t max_active, size_t lattice_width)
      : pdfs(models.stay_costs.size()),
        kept(nb::tuple(networks)),
        lazy(std::make_unique<LazyGraph>(models, networks_of(networks), max_states)),
        search(lazy->view(),
               {acoustic_scale, beam, lattice_beam, min_active, max_active, lattice_width},
               lazy.get()) {}

  LockedSearch(const Composition& parts, size_t max_states, float acoustic_scale, float beam,
               float lattice_beam, size_t min_active, size_t max_active, size_t lattice_width)
      : pdfs(parts.hcl.pdfs),
        lazy(std::make_unique<ComposedGraph>(parts, max_states)),
        search(lazy->view(),
               {acoustic_scale, beam, lattice_beam, min_active, max_active, lattice_width},
               lazy.get()) {}

  template <class Work>
  auto run(Work work) {
    nb::gil_scoped_release release;
    std::lock_guard lock(mutex);
    return work();
  }

  size_t pdfs;
  nb::object kept;  // the lazy graph's networks
  std::unique_ptr<GrowingGraph> lazy;
  Search search;
  std::mutex mutex;
};

// Checks that the tree of every phone leads to a pdf, and that every pdf has its labels.
void check(const PhoneModels& models) {
  const size_t pdfs = models.stay_costs.size(), nodes = models.keys.size();
  require(models.leave_costs.size() == pdfs && models.label_pdfs.size() == 1 + 5 * pdfs &&
              models.label_kinds.size() == 1 + 5 * pdfs && models.phones > 0 && models.states >= 0,
          "the phone models' arrays disagree in shape");
  require_indices(view(models.label_pdfs), pdfs, "a label has an invalid pdf");
  if (!models.states)
    return require(size_t(models.phones) <= pdfs && size_t(models.blank) < pdfs,
                   "a token has no pdf");
  require(models.targets.size() == nodes && models.questions.shape(0) == nodes &&
              models.questions.shape(1) >= size_t(std::max(models.phones, 4)) &&
              size_t(models.phones) * models.states <= nodes,
          "the tree's arrays disagree in shape");
  for (size_t node = 0; node < nodes; ++node) {
    const size_t target = models.targets(node);
    require(models.keys(node) < 0 ? target < pdfs
                                  : models.keys(node) < 3 && target > node && target < nodes - 1,
            "the tree is not valid");
  }
}

// Copies one field of every arc into a NumPy array.
template <class T>
nb::object column(const std::vector<WordArc>& arcs, T WordArc::* field) {
  std::vector<T> values;
  values.reserve(arcs.size());
  for (const WordArc& arc : arcs) values.push_back(arc.*field);
  return to_numpy(std::move(values));
}

}  // namespace

const Graph& checked_graph(nb::handle graph) { return nb::cast<const CheckedGraph&>(graph).graph; }

void bind_search(nb::module_& module) {
  nb::class_<CheckedGraph>(module, "Graph")
      .def(nb::init<int32_t, uint32_t, Array<int32_t>, Array<int32_t, 2>, Array<int32_t>,
                    Array<float>, Array<int32_t>, Array<uint8_t>>());

  nb::class_<PhoneModels>(module, "PhoneModels")
      .def("__init__", [](PhoneModels* self, int32_t phones, int32_t states, int32_t blank,
                          Array<int32_t> keys, Array<int32_t> targets, Array<uint8_t, 2> questions,
                          Array<float> leave, Array<float> stay, float pause, float no_pause,
                          Array<int32_t> label_pdfs, Array<uint8_t> label_kinds) {
        const PhoneModels models{phones, states, blank, keys,     targets,    questions,
                                 leave,  stay,   pause, no_pause, label_pdfs, label_kinds};
        check(models);
        new (self) PhoneModels(models);
      });

  nb::class_<LockedSearch>(module, "Search")
      .def(nb::init<const PhoneModels&, nb::list, size_t, float, float, float, size_t, size_t,
                    size_t>())
      .def(nb::init<const CheckedGraph&, float, float, float, size_t, size_t, size_t>(),
           nb::keep_alive<1, 2>())
      .def(nb::init<const Composition&, size_t, float, float, float, size_t, size_t, size_t>(),
           nb::keep_alive<1, 2>())
      .def("start", [](LockedSearch& self) { self.run([&] { self.search.start(); }); })
      .def("advance",
           [](LockedSearch& self, Array<float, 2> scores) {
             require(scores.shape(1) >= self.pdfs, "the scores have fewer pdfs than the graph");
             return self.run([&] {
               size_t frame = 0;
               while (frame < scores.shape(0) &&
                      self.search.advance(scores.data() + frame * scores.shape(1)))
                 ++frame;
               return frame;
             });
           })
      .def("advance_on_demand",
           [](LockedSearch& self, FrameScores& scores) {
             require(scores.pdfs >= self.pdfs, "the scores have fewer pdfs than the graph");
             return self.run([&] {
               for (size_t frame = 0; frame < scores.frames; ++frame)
                 if (scores.move_to(frame); !self.search.advance(scores)) return false;
               return true;
             });
           })
      .def("frame_costs",
           [](LockedSearch& self, size_t first) {
             return to_numpy(self.run([&] { return self.search.frame_costs(first); }));
           })
      .def("reached_final",
           [](LockedSearch& self) { return self.run([&] { return self.search.reached_final(); }); })
      .def("best_path",
           [](LockedSearch& self, bool so_far) {
             BestPath path = self.run([&] { return self.search.best_path(so_far); });
             return nb::make_tuple(to_numpy(std::move(path.labels)),
                                   to_numpy(std::move(path.words)), path.cost);
           })
      .def("finish", [](LockedSearch& self) {
        WordLattice lattice = self.run([&] { return self.search.finish(); });
        nb::dict arrays;
        arrays["frames"] = to_numpy(std::move(lattice.frames));
        arrays["source"] = column(lattice.arcs, &WordArc::source);
        arrays["target"] = column(lattice.arcs, &WordArc::target);
        arrays["word"] = column(lattice.arcs, &WordArc::word);
        arrays["acoustic"] = column(lattice.arcs, &WordArc::acoustic);
        arrays["graph"] = column(lattice.arcs, &WordArc::graph);
        arrays["first_stay"] = column(lattice.arcs, &WordArc::first_stay);
        arrays["stays"] = column(lattice.arcs, &WordArc::stays);
        arrays["stay_labels"] = to_numpy(std::move(lattice.stay_labels));
        arrays["stay_frames"] = to_numpy(std::move(lattice.stay_frames));
        return arrays;
      });
}

}  // namespace latticework
