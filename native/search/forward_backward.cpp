// Beam-pruned forward-backward for Baum-Welch training: the posterior of each arc at each frame, in
// a graph without epsilons.
//
// The forward pass makes a token for each active state at each frame, and a link for each arc that
// it takes. The backward pass runs over the links in reverse. Sums are in the log semiring.
#include <algorithm>
#include <cmath>

#include "arrays.h"

namespace latticework {
namespace {

constexpr double kMinPosterior = 1e-4;

struct Token {
  int32_t state;
  double forward, backward;  // costs
};

// Graph arc `arc`, taken at `frame` between two tokens.
struct Link {
  int32_t from, to, arc, frame;
};

// Adds two costs in the log semiring: -log(exp(-a) + exp(-b)).
double log_add(double a, double b) {
  double low = std::min(a, b), gap = std::abs(a - b);
  return gap < 30 ? low - std::log1p(std::exp(-gap)) : low;
}

// Returns parallel arrays of frames, arcs and posteriors above kMinPosterior; or None if no path
// within the beam reaches a final state. `scores` is [frames, pdfs].
nb::object forward_backward(int32_t start, Array<int32_t> offsets, Array<int32_t> targets,
                            Array<int32_t> pdfs, Array<float> costs, Array<float> finals,
                            Array<float, 2> scores, double beam) {
  size_t states = finals.size();
  require(offsets.size() == states + 1 && size_t(start) < states && pdfs.size() == targets.size() &&
              costs.size() == targets.size(),
          "the graph's arrays disagree in length");
  require_offsets(view(offsets), 0, targets.size(), "offsets do not cover the arcs");
  require_indices(view(targets), states, "an arc leads to no state");
  require_indices(view(pdfs), scores.shape(1), "a pdf has no scores");

  std::vector<int32_t> frames, arcs;
  std::vector<float> posteriors;
  bool complete = without_gil([&] {
    std::vector<Token> tokens = {{start, 0, INFINITY}};
    std::vector<Link> links;
    std::vector<int32_t> token_of(states, -1);
    auto cost = [&](int32_t arc, int32_t frame) {
      return double(costs(arc)) - scores(frame, pdfs(arc));
    };
    int32_t first = 0;
    for (int32_t frame = 0; size_t(frame) < scores.shape(0); ++frame) {
      int32_t end = tokens.size();
      double best = INFINITY;
      for (int32_t from = first; from < end; ++from) best = std::min(best, tokens[from].forward);
      for (int32_t from = first; from < end; ++from) {
        Token token = tokens[from];
        if (!(token.forward <= best + beam)) continue;
        for (int32_t arc = offsets(token.state); arc < offsets(token.state + 1); ++arc) {
          int32_t& to = token_of[targets(arc)];
          if (to < end) to = tokens.size(), tokens.push_back({targets(arc), INFINITY, INFINITY});
          tokens[to].forward = log_add(tokens[to].forward, token.forward + cost(arc, frame));
          links.push_back({from, to, arc, frame});
        }
      }
      first = end;
      if (links.size() > 1u << 28) return false;
    }
    for (size_t last = first; last < tokens.size(); ++last)
      tokens[last].backward = finals(tokens[last].state);
    for (auto link = links.rbegin(); link != links.rend(); ++link)
      tokens[link->from].backward = log_add(
          tokens[link->from].backward, cost(link->arc, link->frame) + tokens[link->to].backward);
    double total = tokens[0].backward, limit = -std::log(kMinPosterior);
    for (const Link& link : links) {
      double posterior_cost =
          tokens[link.from].forward + cost(link.arc, link.frame) + tokens[link.to].backward - total;
      if (posterior_cost < limit)
        frames.push_back(link.frame), arcs.push_back(link.arc),
            posteriors.push_back(std::exp(-posterior_cost));
    }
    return std::isfinite(total);
  });
  if (!complete) return nb::none();
  return nb::make_tuple(to_numpy(std::move(frames)), to_numpy(std::move(arcs)),
                        to_numpy(std::move(posteriors)));
}

}  // namespace

void bind_forward_backward(nb::module_& module) {
  module.def("forward_backward", &forward_backward);
}

}  // namespace latticework
