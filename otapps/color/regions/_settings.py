"""The constants of colour transfer by regions.

benchmarks/tuning/regions.py searches those of the graph, the features and the transport. Those of
the colour maps were chosen by eye, since the scores reward blotches and milky shadows.

Colour differences are in ΔE, after a dull picture's contrast has been raised. Lengths are in
units of the square root of the picture's area.
"""

from typing import NamedTuple


class RegionSettings(NamedTuple):
    """How pictures are cut, described, matched and mapped."""

    # --- Superpixels. More pixels and more superpixels follow finer edges, and take longer.
    n_pixels: int = 64_000
    n_superpixels: int = 256
    #: SLIC's compactness. Less follows fainter edges, and scatters the superpixels of a texture.
    compactness: float = 15.0

    # --- Which superpixels are alike. Each is the difference at which their affinity falls to 1/e.
    # Larger values join more of the picture under one map: fewer blotches, and fewer regions.
    #: The contrast along the border of two adjacent superpixels.
    border_scale: float = 3.0
    #: The distance between their mean colours.
    color_scale: float = 8.9
    #: The difference between their mean log gradients.
    texture_scale: float = 0.32
    #: The squared distance between their DINOv2 embeddings, if there are any.
    embedding_scale: float = 0.6
    #: How far apart two superpixels that do not touch may lie, and how much their link weighs.
    link_reach: float = 0.083
    link_weight: float = 0.026
    #: How far the statistics of lightness and of chroma are pooled along these links. More gives
    #: broader, calmer regions, and keeps more of the source's own shading.
    tone_pooling: float = 25.0
    chroma_pooling: float = 8.0
    #: The same for the features of a superpixel's region, which stand beside its own.
    feature_pooling: float = 67.0
    #: The weight of a superpixel's own features against its region's.
    own_features: float = 0.23

    # --- The weight of each feature in the cost of a match.
    height: float = 2.2
    centrality: float = 1.1
    texture: float = 0.5
    relative_texture: float = 0.83
    orientation: float = 0.35
    relative_lightness: float = 0.47
    relative_chroma: float = 0.098
    embedding: float = 0.0

    #: What a match saves if both sides are vivid and of one hue. More keeps grass with grass
    #: wherever it lies, and keeps a blue sky from a red one if the reference has any other blue.
    hue_bonus: float = 3.0

    # --- Transport.
    #: "structured", "plain" or "nearest".
    matching: str = "structured"
    #: The entropic regularisation. More shares a superpixel among more partners.
    reg: float = 0.088
    #: The penalty on a reference superpixel that takes more or less than its share, at the default
    #: relaxation. More uses all of the reference's colours, even where they do not belong.
    rho: float = 3.1
    #: Palettes that are nearer than the first, in ΔE, are taken for one place under two grades, and
    #: those farther than the second are not. Larger values change such pictures less, and leave
    #: more unrelated ones too much as they were.
    alike_palettes: tuple[float, float] | None = None
    #: Between alike palettes, this difference of colour costs 1, and `rho` is multiplied by this.
    alike_color: float = 32.0
    alike_rho_factor: float = 0.02
    #: How many regions of adjacent superpixels a picture has, as groups for structured transport.
    n_regions: int = 12
    #: The share of a group's cost that is paid in full. Less holds a region together more firmly.
    full_price_share: float = 0.2

    # --- The colour maps.
    #: The bounds on a tone curve's slope. Wider ones reach the reference's contrast, at the price
    #: of lost detail below and of noise above.
    least_slope: float = 0.5
    most_slope: float = 1.4
    #: How much a tone curve bends to match quantiles, where 0 matches only mean and variance.
    bend: float = 0.7
    #: A region of this share of the picture takes half of its tone curve from the whole picture's.
    #: More keeps a white tower white, and lets fewer small things change their lightness.
    small_region: float = 0.013
    #: The most by which one last curve over the whole picture may restore its contrast.
    most_restoring_slope: float = 1.25
    #: How steeply a tone curve may rise from black. Less keeps shadows deeper, and dark things
    #: dark.
    toe_slope: float = 3.5
    #: The darkest share of its partners whose tone a region's blacks take. More looks faded.
    shadow_share: float = 0.05
    #: The bounds on the gain of the chroma, with the same trade as the slopes.
    least_chroma_gain: float = 0.3
    most_chroma_gain: float = 2.0
    #: Maps are evened out across borders with less contrast, between colours that are nearer, and
    #: this strongly. Larger values leave fewer seams in a sky, and let colour bleed over faint
    #: edges.
    flat_border: float = 2.0
    flat_color: float = 8.0
    evening: float = 10.0
    #: How far apart two plain areas of one colour may lie, and how much their link weighs. More
    #: gives the gaps in a skyline the sky's colour, and a calm lake too.
    gap_reach: float = 0.15
    gap_weight: float = 0.06
    #: Tone curves are also evened out across a border whose contrast is below this share of the
    #: difference between its sides, and this strongly. Larger values solarise fewer clouds, and
    #: darken fewer skies.
    soft_border: float = 0.17
    tone_evening: float = 4.0


#: For ``method="regions"``.
REGIONS = RegionSettings()
#: For ``method="regions"`` with DINOv2's embeddings.
SEMANTIC = REGIONS._replace(
    embedding=5.3,
    embedding_scale=0.3,
    color_scale=10.0,
    feature_pooling=12.0,
    own_features=0.19,
    height=1.1,
    centrality=0.39,
    texture=0.37,
    relative_texture=0.35,
    relative_lightness=0.31,
    reg=0.079,
    rho=4.2,
    small_region=0.006,
)
#: For ``method="auto"``, whose single map needs no fine edges, and must be quick.
SINGLE_MAP = REGIONS._replace(
    n_pixels=18_000,
    n_superpixels=128,
    matching="plain",
    small_region=0.005,
    alike_palettes=(6.0, 11.0),
)
