// Python bindings of the beam search, and the validation of a graph's arrays that lets the search
// run without bounds checks.
#include <algorithm>
#include <mutex>

#include "arrays.h"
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

  template <class Work>
  auto run(Work work) {
    nb::gil_scoped_release release;
    std::lock_guard lock(mutex);
    return work();
  }

  size_t pdfs;
  Search search;
  std::mutex mutex;
};

// Copies one field of every arc into a NumPy array.
template <class T>
nb::object column(const std::vector<WordArc>& arcs, T WordArc::* field) {
  std::vector<T> values;
  values.reserve(arcs.size());
  for (const WordArc& arc : arcs) values.push_back(arc.*field);
  return to_numpy(std::move(values));
}

}  // namespace

void bind_search(nb::module_& module) {
  nb::class_<CheckedGraph>(module, "Graph")
      .def(nb::init<int32_t, uint32_t, Array<int32_t>, Array<int32_t, 2>, Array<int32_t>,
                    Array<float>, Array<int32_t>, Array<uint8_t>>());

  nb::class_<LockedSearch>(module, "Search")
      .def(nb::init<const CheckedGraph&, float, float, float, size_t, size_t, size_t>(),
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
