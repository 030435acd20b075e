// Lays another toolkit's finished graph out for the search, as Graph.from_machine does for ours.
// It reads the arcs where they are mapped, since such a graph may have tens of millions.
#include <cstring>
#include <tuple>
#include <utility>

#include "arrays.h"
#include "graph/graph.h"

namespace latticework {
namespace {

constexpr uint32_t kMaxRank = 255, kMaxLabels = 1 << 23;

// Sets each arc's target rank. See Arc::target_rank.
void rank_epsilons(const std::vector<int32_t>& offsets, std::span<Arc> arcs) {
  const size_t states = offsets.size() / 2;
  auto epsilons = [&](size_t state) {
    return arcs.subspan(offsets[2 * state + 1], offsets[2 * state + 2] - offsets[2 * state + 1]);
  };
  std::vector<int32_t> waiting(states), ready;
  std::vector<uint8_t> ranks(states);
  size_t left = 0;
  for (size_t state = 0; state < states; ++state)
    for (const Arc& arc : epsilons(state)) ++waiting[arc.target], ++left, ranks[state] = 1;
  for (size_t state = 0; state < states; ++state)
    if (ranks[state] && !waiting[state]) ready.push_back(state);
  while (!ready.empty()) {
    const int32_t state = ready.back();
    ready.pop_back();
    for (const Arc& arc : epsilons(state)) {
      --left;
      if (!ranks[arc.target]) continue;
      require(ranks[state] < kMaxRank, "it has too long a chain of epsilon arcs");
      ranks[arc.target] = std::max<int>(ranks[arc.target], ranks[state] + 1);
      if (!--waiting[arc.target]) ready.push_back(arc.target);
    }
  }
  require(!left, "it has a cycle of epsilon arcs");
  for (Arc& arc : arcs) arc.packed |= uint32_t(ranks[arc.target]) << 24;
}

// `rows` holds OpenFst's arcs: input label, output label, cost and target. `inputs` and `outputs`
// map the labels. An input of -1 is an error, and an output of -1 drops the arc. Each emitting arc
// costs `frame_cost` less. Returns a Graph's offsets, arcs and output labels.
nb::tuple search_layout(Array<int32_t> starts, Array<uint8_t> rows, Array<int32_t> inputs,
                        Array<int32_t> outputs, Array<uint8_t> kinds, float frame_cost) {
  struct Row {
    int32_t input, output;
    float cost;
    int32_t target;
  };
  const size_t count = rows.size() / sizeof(Row);
  require_offsets(view(starts), 0, count, "its states and arcs disagree");
  require(kinds.size() <= kMaxLabels, "it has too many input labels");
  const size_t states = starts.size() - 1;
  std::vector<int32_t> offsets{0}, packed(3 * count), words(count);
  Arc* const arcs = reinterpret_cast<Arc*>(packed.data());
  size_t size = 0;
  without_gil([&] {
    offsets.reserve(2 * states + 1);
    std::vector<Row> kept;
    for (size_t state = 0; state < states; ++state) {
      kept.clear();
      bool has_loop = false;
      for (size_t a = starts(state); a < size_t(starts(state + 1)); ++a) {
        Row row;
        std::memcpy(&row, rows.data() + a * sizeof row, sizeof row);
        require(size_t(row.input) < inputs.size() && size_t(inputs(row.input)) < kinds.size(),
                "it reads a transition id that the model does not have");
        require(size_t(row.target) < states, "an arc leads to no state");
        require(row.cost > -1e9f, "a cost is not a number");
        require(size_t(row.output) < outputs.size(), "an output label is not in the symbol table");
        row.input = inputs(row.input), row.output = outputs(row.output);
        const bool loops = size_t(row.target) == state && !row.output;
        if (row.output < 0 || row.cost == kInfinity || (loops && !row.input)) continue;
        if (row.input) row.cost -= frame_cost;
        kept.push_back(row);
        if (loops && !has_loop && kinds(row.input) <= kLoop)
          has_loop = true, std::swap(kept.front(), kept.back());
      }
      auto order = [](const Row& row) {
        return std::tuple(!row.input, row.cost, row.target, row.input, row.output);
      };
      std::ranges::sort(kept.begin() + has_loop, kept.end(), {}, order);
      offsets.push_back(size + std::ranges::count_if(kept, &Row::input));
      for (const Row& row : kept) {
        const uint32_t loop_bit = std::exchange(has_loop, false) ? kMaxLabels : 0;
        words[size] = row.output, arcs[size++] = {row.target, row.cost, row.input | loop_bit};
      }
      offsets.push_back(size);
    }
    rank_epsilons(offsets, {arcs, size});
    packed.resize(3 * size), words.resize(size);
  });
  return nb::make_tuple(to_numpy(std::move(offsets)), to_numpy(std::move(packed), {size, 3}),
                        to_numpy(std::move(words)));
}

}  // namespace

void bind_search_layout(nb::module_& module) { module.def("search_layout", &search_layout); }

}  // namespace latticework
