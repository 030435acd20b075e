// Runs a time-delay network on a stream of frames. models/acoustic/nnet3/network.py defines a
// layer.
//
// A layer is computed only at the times that the subsampled output needs: those with certain
// remainders modulo the subsampling factor, within the layer's reach around the output's times. Its
// recent rows are kept in a ring, so each is computed once. The first and last input frames repeat.
#include <nanobind/stl/string.h>

#include <cmath>
#include <mutex>

#include "arrays.h"
#include "gaussians/kernel_choice.h"

namespace latticework {
namespace {

constexpr int kBlock = 48;  // output frames that go through the layers together
constexpr int kMaxDim = 1 << 17, kMaxReach = 1000, kMaxSubsampling = 16;
constexpr size_t kMaxRingFloats = 1 << 26;

enum RowFunction { kNone, kNormalize, kLogSoftmax };

// Zeroed floats that begin at a cache line, with a panel of room after them.
class Buffer {
 public:
  explicit Buffer(size_t size = 0) : lines_(size / kPanel + 2) {}
  explicit Buffer(const Array<float>& values) : Buffer(values.size()) {
    std::copy_n(values.data(), values.size(), data());
  }
  float* data() { return reinterpret_cast<float*>(lines_.data()); }
  const float* data() const { return reinterpret_cast<const float*>(lines_.data()); }

 private:
  struct alignas(64) Line {
    float values[kPanel];
  };
  std::vector<Line> lines_;
};

// Columns of an earlier layer, at a time offset. At each height, they lie `step` further on.
struct Term {
  int source, offset, column, width, step;
};

struct Layer {
  int dim = 0, filters = 0, heights = 1;
  std::vector<Term> terms;
  size_t depth = 0;
  Buffer weights, bias, scale, shift, bypass_scale;
  Term bypass{-1, 0, 0, 0, 0};
  bool relu = false;
  RowFunction function = kNone;
  int block = 0;

  // For an output at time t, it is needed from t + first to t + last, at these remainders.
  int first = INT32_MAX, last = INT32_MIN;
  std::vector<int> ranks;       // for each remainder: its place among those that are needed, or -1
  int phases = 0, periods = 0;  // the ring has `phases` rows for each of `periods` output frames

  size_t stride() const { return (dim + 2 * kPanel - 1) / kPanel * kPanel; }
  size_t ring_size() const { return stride() * phases * periods; }
};

int remainder(int64_t value, int modulus) { return (value % modulus + modulus) % modulus; }

class Network {
 public:
  Network(int input_dim, int subsampling, const std::string& kernel)
      : kernel(kernel_named(kernel)), subsampling(subsampling), layers(1) {
    require(0 < input_dim && input_dim <= kMaxDim, "the input's dimension is out of range");
    require(0 < subsampling && subsampling <= kMaxSubsampling, "the subsampling is out of range");
    layers[0].dim = input_dim;
  }

  void add(Array<int32_t, 2> terms, Array<float, 2> weights, Array<float> bias, Array<float> scale,
           Array<float> shift, int function, int block, bool relu, Array<int32_t> bypass,
           Array<float> bypass_scale) {
    require(!planned, "the network is finished");
    const size_t dim = scale.size(), filters = bias.size();
    require(0 < filters && 0 < dim && dim <= kMaxDim && dim % filters == 0 && shift.size() == dim &&
                weights.shape(1) == filters && terms.shape(1) == 5,
            "a layer's shapes disagree");
    require(kNone <= function && function <= kLogSoftmax && 0 < block && dim % block == 0,
            "a layer's function is not valid");
    Layer layer;
    layer.dim = dim, layer.filters = filters, layer.heights = dim / filters;
    layer.relu = relu, layer.function = RowFunction(function), layer.block = block;
    for (size_t i = 0; i < terms.shape(0); ++i) {
      layer.terms.push_back(
          checked({terms(i, 0), terms(i, 1), terms(i, 2), terms(i, 3), terms(i, 4)}));
      layer.depth += terms(i, 3);
    }
    require(weights.shape(0) == layer.depth && layer.depth <= INT32_MAX,
            "a layer's weights do not fit its input");
    if (bypass.size()) {
      require(bypass.size() == 3 && bypass_scale.size() == dim, "a layer's bypass is not valid");
      layer.bypass = checked({bypass(0), bypass(1), bypass(2), int(dim), 0});
      require(within(layer.bypass, 0), "a layer's bypass is outside its source");
    }
    layer.weights = Buffer((filters + kPanel - 1) / kPanel * kPanel * layer.depth);
    for (size_t k = 0; k < layer.depth; ++k)
      for (size_t c = 0; c < filters; c += kPanel)
        std::copy_n(&weights(k, c), std::min<size_t>(kPanel, filters - c),
                    layer.weights.data() + c * layer.depth + k * kPanel);
    layer.bias = Buffer(bias), layer.scale = Buffer(scale), layer.shift = Buffer(shift);
    layer.bypass_scale = Buffer(bypass_scale);
    layers.push_back(std::move(layer));
  }

  // Finds the times at which each layer is needed. Returns the left and the right context.
  nb::tuple plan() {
    require(!planned && layers.size() > 1, "the network has no layer to plan");
    for (Layer& layer : layers) layer.ranks.assign(subsampling, -1);
    layers.back().first = layers.back().last = layers.back().ranks[0] = 0;
    size_t floats = 0;
    for (size_t i = layers.size(); i--;) {
      Layer& layer = layers[i];
      require(layer.first <= layer.last, "a layer is not used");
      require(-kMaxReach <= layer.first && layer.last <= kMaxReach, "its context is too long");
      for (int& rank : layer.ranks) rank = rank < 0 ? -1 : layer.phases++;
      layer.periods = kBlock + (layer.last - layer.first) / subsampling + 2;
      require((floats += layer.ring_size()) <= kMaxRingFloats, "its layers are too wide");
      for (const Term& term : layer.terms) need(layer, term);
      if (layer.bypass.source >= 0) need(layer, layer.bypass);
    }
    planned = true;
    return nb::make_tuple(std::max(0, -layers[0].first), std::max(0, layers[0].last));
  }

  // Returns whether a term lies inside its source at this height. Outside, the source is zero.
  bool within(const Term& term, int height) const {
    const int64_t column = term.column + int64_t(height) * term.step;
    return 0 <= column && column + term.width <= layers[term.source].dim;
  }

  const Kernel& kernel;
  const int subsampling;
  std::vector<Layer> layers;  // the first stands for the input
  bool planned = false;

 private:
  Term checked(Term term) const {
    require(size_t(term.source) < layers.size() && -kMaxReach <= term.offset &&
                term.offset <= kMaxReach && 0 < term.width && term.width <= kMaxDim,
            "a layer's input is not valid");
    return term;
  }

  void need(const Layer& user, const Term& term) {
    Layer& source = layers[term.source];
    source.first = std::min(source.first, user.first + term.offset);
    source.last = std::max(source.last, user.last + term.offset);
    for (int phase = 0; phase < subsampling; ++phase)
      if (user.ranks[phase] >= 0) source.ranks[remainder(phase + term.offset, subsampling)] = 0;
  }
};

void normalize(std::span<float> values) {
  double squares = 0;
  for (float value : values) squares += value * value;
  const float scale = 1 / std::sqrt(std::max(squares / values.size(), 0x1p-66));
  for (float& value : values) value *= scale;
}

void log_softmax(std::span<float> values) {
  const float peak = std::ranges::max(values);
  double sum = 0;
  for (float value : values) sum += std::exp(value - peak);
  const float total = peak + std::log(sum);
  for (float& value : values) value -= total;
}

// One utterance's pass through a network.
class NetworkStream {
 public:
  explicit NetworkStream(const Network& network) : network_(network) {
    require(network.planned, "the network is not planned");
    for (const Layer& layer : network.layers) {
      rings_.emplace_back(layer.ring_size());
      next_.push_back(layer.first);
    }
  }

  // Takes more input frames; with `last`, the final ones.
  void add(Array<float, 2> frames, bool last) {
    const std::scoped_lock lock(mutex_);
    const size_t dim = network_.layers[0].dim;
    require(frames.shape(1) == dim, "the frames do not have the network's dimension");
    const int64_t unused = std::clamp<int64_t>(next_[0] - held_from_, 0,
                                               std::max<int64_t>(frames_ - 1 - held_from_, 0));
    held_.erase(held_.begin(), held_.begin() + unused * dim);
    held_.insert(held_.end(), frames.data(), frames.data() + frames.size());
    held_from_ += unused, frames_ += frames.shape(0), ended_ = last;
  }

  // Returns the next outputs [at most kBlock, dim] whose context has come.
  nb::object take() {
    const size_t dim = network_.layers.back().dim;
    auto outputs = without_gil([&] {
      const std::scoped_lock lock(mutex_);
      const int step = network_.subsampling;
      const int64_t complete = frames_ - (ended_ ? 0 : std::max(0, network_.layers[0].last));
      const int64_t count = std::min<int64_t>((complete + step - 1) / step - taken_, kBlock);
      std::vector<float> result;
      if (count <= 0) return result;
      for (size_t i = 0; i < rings_.size(); ++i) advance(i, (taken_ + count - 1) * step);
      result.reserve(count * dim);
      for (const int64_t end = taken_ + count; taken_ < end; ++taken_) {
        const float* values = row(rings_.size() - 1, taken_ * step);
        result.insert(result.end(), values, values + dim);
      }
      return result;
    });
    const size_t count = outputs.size() / dim;
    return to_numpy(std::move(outputs), {count, dim});
  }

 private:
  float* row(size_t index, int64_t time) {
    const Layer& layer = network_.layers[index];
    const int step = network_.subsampling, place = remainder(time, step * layer.periods);
    const size_t slot = place / step * layer.phases + layer.ranks[place % step];
    return rings_[index].data() + slot * layer.stride();
  }

  // Computes a layer as far as the output at `output_time` needs it.
  void advance(size_t index, int64_t output_time) {
    const Layer& layer = network_.layers[index];
    times_.clear(), outs_.clear();
    for (int64_t& time = next_[index]; time <= output_time + layer.last; ++time)
      if (layer.ranks[remainder(time, network_.subsampling)] >= 0)
        times_.push_back(time), outs_.push_back(row(index, time));
    if (index == 0) {
      for (size_t r = 0; r < times_.size(); ++r) {
        const int64_t frame = std::clamp(times_[r], held_from_, frames_ - 1) - held_from_;
        std::copy_n(&held_[frame * layer.dim], layer.dim, outs_[r]);
      }
      return;
    }
    multiply(layer);
    if (layer.function != kNone)
      for (float* out : outs_)
        for (int column = 0; column < layer.dim; column += layer.block)
          (layer.function == kNormalize ? normalize
                                        : log_softmax)({out + column, size_t(layer.block)});
  }

  void multiply(const Layer& layer) {
    const size_t rows = times_.size();
    inputs_.clear();
    const auto gather = [&](const Term& term) {
      for (int64_t time : times_) inputs_.push_back(row(term.source, time + term.offset));
    };
    std::ranges::for_each(layer.terms, gather);
    if (layer.bypass.source >= 0) gather(layer.bypass);
    // A height's last panel may spill into the next height, which then overwrites it.
    for (int height = 0; height < layer.heights; ++height) {
      stretches_.clear();
      int first = 0;
      for (size_t i = 0; i < layer.terms.size(); first += layer.terms[i++].width)
        if (const Term& term = layer.terms[i]; network_.within(term, height))
          stretches_.push_back({inputs_.data() + i * rows,
                                int(term.column + int64_t(height) * term.step), term.width, first});
      const int column = height * layer.filters;
      const bool bypassed = layer.bypass.source >= 0;
      network_.kernel.multiply({
          .stretches = stretches_.data(),
          .stretch_count = int(stretches_.size()),
          .weights = layer.weights.data(),
          .depth = layer.depth,
          .panels = (layer.filters + kPanel - 1) / kPanel,
          .rows = int(rows),
          .relu = layer.relu,
          .bias = layer.bias.data(),
          .scale = layer.scale.data() + column,
          .shift = layer.shift.data() + column,
          .bypass_scale = bypassed ? layer.bypass_scale.data() + column : nullptr,
          .bypass = bypassed ? inputs_.data() + layer.terms.size() * rows : nullptr,
          .out = outs_.data(),
          .bypass_column = layer.bypass.column + column,
          .out_column = column,
      });
    }
  }

  const Network& network_;
  std::mutex mutex_;
  std::vector<Buffer> rings_;
  std::vector<int64_t> next_;  // each layer's first time that is not yet computed
  std::vector<float> held_;    // the input frames from `held_from_`
  int64_t held_from_ = 0, frames_ = 0, taken_ = 0;
  bool ended_ = false;
  std::vector<int64_t> times_;
  std::vector<float*> outs_;
  std::vector<const float*> inputs_;
  std::vector<Stretch> stretches_;
};

}  // namespace

void bind_layers(nb::module_& module) {
  nb::class_<Network>(module, "LayerStack")
      .def(nb::init<int, int, const std::string&>())
      .def("add", &Network::add)
      .def("plan", &Network::plan);
  nb::class_<NetworkStream>(module, "LayerStream")
      .def(nb::init<const Network&>(), nb::keep_alive<1, 2>())
      .def("add", &NetworkStream::add)
      .def("take", &NetworkStream::take);
}

}  // namespace latticework
