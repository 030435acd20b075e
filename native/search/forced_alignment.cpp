// Viterbi forced alignment of one transcript, in any pronunciation and with optional silences.
//
// No FST is compiled. expand() builds a phone network for the transcript, and then a three-state
// triphone HMM for each pair of links into and out of a phone, with its pdfs from the decision
// tree. That gives exact cross-word context. search() is token passing with a beam over those HMMs:
// state 3h + s is state s of HMM h. Tokens are appended frame by frame and never freed, so they are
// the traceback too. Gaussians are scored on demand, since few pdfs are active at once.
//
// A tagged phone is phone * kPositions + its position in the word. A pause is an optional silence.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "gaussians/frame_scores.h"

namespace latticework {
namespace {

constexpr int kStates = 3, kPositions = 4, kPause = 3;  // as in models/hmm.py
constexpr size_t kMaxTokens = size_t(1) << 28;

// A node of the phone network.
struct Phone {
  int32_t tagged, row;  // its tagged phone, and its pronunciation's row, or -1 for a pause
  std::vector<int32_t> out_links = {};
};

// An arc of the phone network, with any pronunciation and silence costs.
struct Link {
  int32_t from, to;
  float cost;
};

// A phone in context. It is entered by one link, and left by the link `leaving`.
struct Hmm {
  std::array<int32_t, kStates> pdfs;
  int32_t phone, leaving;
};

struct Network {
  std::vector<Phone> phones;  // the first marks the start, and the last the end
  std::vector<Link> links;
  std::vector<Hmm> hmms;
  std::vector<int32_t> first_hmm;  // by link: the first of the HMMs that it enters
};

// An HMM state at one frame, and the token before it on the best path.
struct Token {
  int32_t state, previous;
};

// `keys`, `targets` and `questions` are the decision tree of models/hmm.py. `leave` and `stay` are
// transition costs by pdf. Row r of the pronunciation table is for words[r], which are sorted; it
// has costs[r], and the phones of `tagged` from offsets[r]. `scale` is the acoustic scale.
class Aligner {
 public:
  Aligner(Array<int32_t> keys, Array<int32_t> targets, Array<uint8_t, 2> questions,
          Array<float> leave, Array<float> stay, Array<int32_t> words, Array<int32_t> offsets,
          Array<int32_t> tagged, Array<float> costs, float pause, float no_pause, float scale)
      : keys_(keys),
        targets_(targets),
        words_(words),
        offsets_(offsets),
        tagged_(tagged),
        questions_(questions),
        leave_(leave),
        stay_(stay),
        costs_(costs),
        pause_(pause),
        no_pause_(no_pause),
        scale_(scale) {
    const size_t nodes = keys.size(), phones = std::min(questions.shape(1), nodes / kStates);
    require(targets.size() == nodes && questions.shape(0) == nodes && phones > 0 &&
                questions.shape(1) >= kPositions && stay.size() == leave.size() &&
                offsets.size() == words.size() + 1 && costs.size() == words.size(),
            "the aligner's arrays disagree in shape");
    for (size_t node = 0; node < nodes; ++node) {
      const size_t target = targets(node);
      require(keys(node) < 0 ? target < stay.size()
                             : keys(node) < 3 && target > node && target < nodes - 1,
              "the tree is not valid");
    }
    require_offsets(view(offsets), 0, tagged.size(), "offsets do not cover the pronunciations");
    require(std::ranges::adjacent_find(view(offsets)) == view(offsets).end(), "a word is empty");
    require_indices(view(tagged), phones * kPositions, "a phone is not in the tree");
  }

  // Returns each phone's tagged id and pronunciation row, and the first frame of each HMM state.
  // Returns None if no path within the beam reaches the end.
  nb::object align(Array<int32_t> transcript, FrameScores& scores, float beam) const {
    require(scores.pdfs == stay_.size(), "the Gaussians are for other HMMs");
    std::vector<int32_t> tagged, rows, entries;
    without_gil([&] {
      const Network network = expand(view(transcript));
      for (auto [state, frame] : search(network, scores, beam)) {
        const Phone& phone = network.phones[network.hmms[state / kStates].phone];
        if (state % kStates == 0) tagged.push_back(phone.tagged), rows.push_back(phone.row);
        entries.push_back(frame);
      }
    });
    if (entries.empty()) return nb::none();
    return nb::make_tuple(to_numpy(std::move(tagged)), to_numpy(std::move(rows)),
                          to_numpy(std::move(entries)));
  }

 private:
  // Builds the phone network of a transcript, and then its context-dependent HMMs.
  Network expand(std::span<const int32_t> transcript) const {
    Network net;
    auto add = [&](int32_t tagged, int32_t row) {
      net.phones.push_back({tagged, row});
      return int32_t(net.phones.size() - 1);
    };
    auto link = [&](int32_t from, int32_t to, float cost) {
      net.phones[from].out_links.push_back(net.links.size());
      net.links.push_back({from, to, cost});
    };
    std::vector<int32_t> ends = {add(kPause, -1)};
    for (size_t position = 0; position <= transcript.size(); ++position) {
      const std::vector<int32_t> previous_ends = std::exchange(ends, {});
      const int32_t pause = add(kPause, -1);
      for (int32_t end : previous_ends) link(end, pause, pause_);
      auto enter = [&](int32_t phone, float cost) {
        link(pause, phone, cost);
        for (int32_t end : previous_ends) link(end, phone, cost + no_pause_);
      };
      if (position == transcript.size()) {
        enter(add(kPause, -1), 0);
        break;
      }
      for (const int32_t& word : std::ranges::equal_range(view(words_), transcript[position])) {
        const int32_t row = &word - words_.data();
        int32_t last = add(tagged_(offsets_(row)), row);
        enter(last, costs_(row));
        for (int32_t at = offsets_(row) + 1; at < offsets_(row + 1); ++at, ++last)
          link(last, add(tagged_(at), row), 0);
        ends.push_back(last);
      }
    }
    for (const Link& entering : net.links) {
      net.first_hmm.push_back(net.hmms.size());
      const Phone& phone = net.phones[entering.to];
      for (int32_t leaving : phone.out_links)
        net.hmms.push_back({pdfs(net.phones[entering.from].tagged, phone.tagged,
                                 net.phones[net.links[leaving].to].tagged),
                            entering.to, leaving});
    }
    net.first_hmm.push_back(net.hmms.size());
    return net;
  }

  // Looks up a triphone's pdfs in the decision tree.
  std::array<int32_t, kStates> pdfs(int32_t left, int32_t tagged, int32_t right) const {
    const int32_t context[] = {left / kPositions, right / kPositions, tagged % kPositions};
    std::array<int32_t, kStates> leaves;
    for (int state = 0; state < kStates; ++state) {
      int32_t node = tagged / kPositions * kStates + state;
      while (keys_(node) >= 0) node = targets_(node) + !questions_(node, context[keys_(node)]);
      leaves[state] = targets_(node);
    }
    return leaves;
  }

  // Returns the states of the best path, each with the frame at which it is entered; or nothing.
  std::vector<std::pair<int32_t, int32_t>> search(const Network& net, FrameScores& scores,
                                                  float beam) const {
    std::vector<Token> tokens;
    std::vector<int32_t> token_of(net.hmms.size() * kStates, -1);
    // The previous frame's tokens are [first, end), and this frame's follow them. These are their
    // costs, relative to the best.
    std::vector<float> previous_costs, current_costs;
    int32_t first = 0, end = 0;
    auto pdf = [&](int32_t state) { return net.hmms[state / kStates].pdfs[state % kStates]; };
    auto relax = [&](int32_t state, int32_t from, float cost) {
      int32_t& token = token_of[state];
      if (token < end)
        token = tokens.size(), tokens.push_back({state, from}), current_costs.push_back(cost);
      else if (cost < current_costs[token - end])
        tokens[token].previous = from, current_costs[token - end] = cost;
    };
    auto enter_link = [&](int32_t link, int32_t from, float cost) {
      for (int32_t hmm = net.first_hmm[link]; hmm < net.first_hmm[link + 1]; ++hmm)
        relax(hmm * kStates, from, cost + net.links[net.hmms[hmm].leaving].cost);
    };
    for (int32_t link : net.phones[0].out_links) enter_link(link, -1, net.links[link].cost);
    for (size_t frame = 0; frame < scores.frames; ++frame) {
      for (int32_t token = first; token < end; ++token) {
        const int32_t state = tokens[token].state;
        const float cost = previous_costs[token - first];
        if (!(cost <= beam)) continue;
        relax(state, token, cost + stay_(pdf(state)));
        if (state % kStates < kStates - 1)
          relax(state + 1, token, cost + leave_(pdf(state)));
        else
          enter_link(net.hmms[state / kStates].leaving, token, cost + leave_(pdf(state)));
      }
      if (current_costs.empty() || tokens.size() > kMaxTokens) return {};
      scores.move_to(frame);
      for (size_t i = 0; i < current_costs.size(); ++i)
        current_costs[i] -= scale_ * scores(pdf(tokens[end + i].state));
      const float best = std::ranges::min(current_costs);
      for (float& cost : current_costs) cost -= best;
      first = end, end = tokens.size(), previous_costs.swap(current_costs), current_costs.clear();
    }

    int32_t last = -1;
    float best_cost = INFINITY;
    for (int32_t token = first; token < end; ++token) {
      const int32_t state = tokens[token].state;
      const float cost = previous_costs[token - first] + leave_(pdf(state));
      const size_t next = net.links[net.hmms[state / kStates].leaving].to;
      if (state % kStates == kStates - 1 && next == net.phones.size() - 1 && cost < best_cost)
        last = token, best_cost = cost;
    }
    std::vector<std::pair<int32_t, int32_t>> path;
    for (int32_t frame = scores.frames - 1; last >= 0; last = tokens[last].previous, --frame) {
      if (path.empty() || path.back().first != tokens[last].state)
        path.emplace_back(tokens[last].state, frame);
      path.back().second = frame;
    }
    std::ranges::reverse(path);
    return path;
  }

  Array<int32_t> keys_, targets_, words_, offsets_, tagged_;
  Array<uint8_t, 2> questions_;
  Array<float> leave_, stay_, costs_;
  float pause_, no_pause_, scale_;
};

}  // namespace

void bind_forced_alignment(nb::module_& module) {
  using Ints = Array<int32_t>;
  using Floats = Array<float>;
  nb::class_<Aligner>(module, "Aligner")
      .def(nb::init<Ints, Ints, Array<uint8_t, 2>, Floats, Floats, Ints, Ints, Ints, Floats, float,
                    float, float>())
      .def("align", &Aligner::align);
}

}  // namespace latticework
