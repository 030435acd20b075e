"""icefall's CTC models, such as Zipformer, for whole utterances or for streams."""

from latticework.frontend.features.log_mels import IcefallMels, LogMels
from latticework.models.acoustic.onnx_ctc.family import Chunking, Family, State
from latticework.models.acoustic.onnx_ctc.session import Session

_STACK_SIZES = (
    "num_encoder_layers",
    "encoder_dims",
    "left_context_len",
    "num_heads",
    "query_head_dims",
    "value_head_dims",
    "cnn_module_kernels",
)
_EMBEDDING_STATE = [1, 128, 3, 19]


class Icefall(Family):
    """A streaming Zipformer has six arrays of state for each layer, and two more."""

    @staticmethod
    def claims(session: Session) -> bool:
        """Know it by its metadata, or else by the names of its inputs."""
        if kind := session.model_type:
            return bool(kind.startswith(("zipformer", "conformer")))
        return session.inputs == ["x", "x_lens"]

    @property
    def mels(self) -> LogMels:
        """Lhotse's filter bank."""
        if self.session.metadata.get("feature") == "whisper":
            raise self.session.error("is a Zipformer on Whisper's features, which is not supported")
        return IcefallMels(self.rate, self.bins)

    @property
    def chunking(self) -> Chunking | None:
        """A streaming model's chunks, which end with the context of its subsampling."""
        if len(self.session.inputs) <= 2:
            return None
        return Chunking(self.session.number("T"), self.session.number("decode_chunk_len"))

    def first_state(self) -> State:
        """Return zeros, in the shapes that the graph declares or else that the metadata implies."""
        declared = self.session.shapes[1:]
        if all(shape and shape.count(0) <= 1 for shape in declared):  # only the batch may vary
            return self.session.zeros([[size or 1 for size in shape] for shape in declared])
        shapes = list[list[int]]()
        for sizes in zip(*map(self.session.numbers, _STACK_SIZES), strict=False):
            layers, width, left, heads, query, value, kernel = sizes
            attention = [[left, 1, heads * query], [1, 1, left, 3 * width // 4]]
            layer = attention + 2 * [[left, 1, heads * value]] + 2 * [[1, width, kernel // 2]]
            shapes += min(layers, len(declared)) * layer
        return self.session.zeros([*shapes, _EMBEDDING_STATE, [1]])
