#version 300 es
// Draws the client's mix. tones.py and corrections.py explain the method, and images.py how the images are encoded.
// The roll-off must match layerkit/tone/roll_off.py.
// mixer.js defines LIGHTS as the number of lights, and defines REGIONS if any cue has regions.
precision highp float;
precision highp sampler2D;
precision highp sampler2DArray;

uniform sampler2DArray levels, colours, residuals;
uniform sampler2D shares, albedo, textureMap, regions, curves, picture, lifted, detail, edges, viewTable;
uniform vec3 mixed[LIGHTS], cued[LIGHTS];  // Each light's factor times its floor, in the mix and in the cue.
uniform float rendered[LIGHTS];            // Each light's floor.
uniform float stepsAStop, mostStops, leastShare, residualScale, smearStops;
uniform mat3 toDisplay;
uniform vec4 diffuse, underlay, clarity;   // Each holds one value for each of the four leaves.
uniform vec3 tints[4];
uniform vec2 span;
uniform vec3 mapStops, correctionStops;
uniform vec3 viewShape;                    // The nodes, floor and stops of the OCIO view's table. Without one, it has no nodes.
uniform float amount, knee, reach, desaturation, fade, soften, fadeFrom, whiteOutStops;
uniform float veil, vividness, hueBend, hueBendTo;

in vec2 place;
out vec4 colour;

const float TINY = 1e-20;
const float MOST_FACTOR = 1e8;  // The square of a ratio of two factors stays finite.
// This much light is added to both sides of a ratio, so that the ratio is defined for black pixels.
const float BLACK_OFFSET = 0.004;
// This exponent sets how quickly the correction from the cue's picture fades as other lights dominate a pixel.
const float CORRECTION_FALLOFF = 3.0;
// Over this many stops of smear, it corrects only the colour. The cue's picture deepens the shadows beside a patch of
// light, and they would stay as bands when that light is off.
const float CHANGED_EDGE_STOPS = 0.2;
// The side of the square in which a pixel on an edge has its neighbours, as in layerkit/tone/edges.py.
const int EDGE_SIDE = 5;

// A pixel under the client's mix (x), under the cue (y), and under the cue at the top of its dimmers (z).
struct Shade {
    mat3 shown;   // A column for each, after the roll-off.
    vec3 light;   // The sum of the channels before compression.
    float alike;  // The cosine similarity between the lights' shares in the mix and in the cue.
    float changedEdge;  // The stops of smear by which the mix and the cue differ.
    float edgeLeft;     // About the fraction of the cue's edges that the mix still has here.
};

float total(vec3 light) {
    return light.r + light.g + light.b;
}

float brightness(vec3 light) {
    vec3 shown = toDisplay * light;
    return max(0.5 * (dot(shown, vec3(0.2126, 0.7152, 0.0722)) + max(shown.r, max(shown.g, shown.b))), TINY);
}

vec3 compressed(vec3 light, vec4 share, vec4 surface) {
    float count = float(textureSize(curves, 0).x), lit = log2(brightness(light));
    vec3 incident = log2(max(toDisplay * light, TINY)) + surface.rgb;
    vec4 bases = mix(vec4(lit), vec4(max(incident.r, max(incident.g, incident.b))), diffuse);
    bases += log2(max(share + underlay * (1.0 - share), leastShare));
    vec4 along = ((bases - span.x) / (span.y - span.x) * (count - 1.0) + 0.5) / count;
    vec4 stops = vec4(
        textureLod(curves, vec2(along.r, 0.5), 0.0).r,
        textureLod(curves, vec2(along.g, 0.5), 0.0).g,
        textureLod(curves, vec2(along.b, 0.5), 0.0).b,
        textureLod(curves, vec2(along.a, 0.5), 0.0).a
    );
    vec3 tint = share.r * tints[0] + share.g * tints[1] + share.b * tints[2] + share.a * tints[3];
    return light * tint * exp2(dot(share, stops + diffuse * clarity * surface.a));
}

float bentGreen(vec3 light, float bend) {
    float low = min(light.r, light.b), high = max(light.r, light.b);
    float along = min(max(light.g - low, 0.0) / max(high - low, TINY), 1.0);
    float purity = (high - low) / max(high, TINY);
    return light.g + bend * purity * along * (1.0 - along) * max(high - light.g, 0.0);
}

vec3 rolledOff(vec3 sum) {
    vec3 plain = clamp(toDisplay * sum, 0.0, 1e20);
    float grey = min(plain.r, min(plain.g, plain.b));
    vec3 light = plain - veil * (grey / (grey + 2.0 * veil + TINY));
    float top = max(max(light.r, light.g), max(light.b, TINY));
    float t = min(max(top - knee, 0.0) / (1.0 - knee), reach);
    float shown = min(top, knee) + (1.0 - knee) * t * (1.0 + t / (reach * reach)) / (1.0 + t);
    float kept = sqrt(shown / top) * smoothstep(0.0, 1.0, 1.0 - log2(top) / whiteOutStops);
    kept = pow(max(kept * (1.0 - fade * smoothstep(fadeFrom, 1.0, top)), TINY), desaturation);
    light.g = bentGreen(light, hueBend * smoothstep(fadeFrom, hueBendTo, top));
    vec3 lack = 1.0 - sqrt(light / top);
    lack += vividness * lack * lack * (1.0 - lack);
    vec3 root = 1.0 - kept * (lack - soften * lack * lack * lack);
    return mix(plain, root * root * shown, amount);
}

vec3 decoded(vec3 signal) {
    return mix(signal / 12.92, pow((signal + 0.055) / 1.055, vec3(2.4)), step(0.04045, signal));
}

vec3 encoded(vec3 light) {
    return mix(light * 12.92, 1.055 * pow(light, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, light));
}

// Returns the light that the display gives for this colour, through the OCIO view if there is one.
vec3 displayed(vec3 light) {
    float nodes = viewShape.x;
    if (nodes == 0.0) return clamp(light, 0.0, 1.0);
    vec3 node = min(log2(1.0 + max(light, 0.0) / viewShape.y) / viewShape.z, 1.0) * (nodes - 1.0);
    float tile = min(floor(node.b), nodes - 2.0);
    vec2 first = vec2(node.r + 0.5, node.g + 0.5 + tile * nodes) / vec2(nodes, nodes * nodes);
    vec2 second = first + vec2(0.0, 1.0 / nodes);
    return decoded(mix(textureLod(viewTable, first, 0.0).rgb, textureLod(viewTable, second, 0.0).rgb, node.b - tile));
}

// Returns the residual at a level, in stops above the groups' rendered light, from its three stored values.
float residualAt(vec3 stored, float stops) {
    float along = clamp(stops / correctionStops.y, -1.0, 1.0);
    return mix(stored.g, along < 0.0 ? stored.r : stored.b, abs(along)) * correctionStops.x * residualScale;
}

// Returns the stops by which the beauty's denoiser may have smeared the edges of the lights that have changed.
// A light's smear counts by (its factor / the pixel's factor - 1). `moments` are the sums of the squared smears
// times the factor to the powers 0, 1 and 2, from which the sum of those squares follows.
float smearOf(vec3 moments, float factor) {
    float inverse = 1.0 / clamp(factor, 1.0 / MOST_FACTOR, MOST_FACTOR);
    return smearStops * sqrt(clamp(dot(moments, vec3(1.0, -2.0 * inverse, inverse * inverse)), 0.0, 1.0));
}

Shade shade(ivec2 pixel) {
    vec2 centre = (vec2(pixel) + 0.5) / vec2(textureSize(levels, 0).xy);
    vec3 now = vec3(0.0), then = vec3(0.0), residualNow = vec3(0.0), residualThen = vec3(0.0);
    vec3 sums = vec3(TINY);     // The sum of the channels: in the mix, in the cue and as rendered.
    vec3 products = vec3(0.0);  // These give the similarity of each two of those three.
    vec2 groupStops = vec2(0.0);  // The groups' rendered levels, weighted by their light in the mix and in the cue.
    vec3 smearNow = vec3(0.0), smearThen = vec3(0.0);
    vec2 changes = vec2(MOST_FACTOR, TINY);  // The least and the most that the mix multiplies a light of the cue by, near an edge.
    for (int light = 0; light < LIGHTS; ++light) {
        vec2 bytes = texelFetch(levels, ivec3(pixel, light), 0).rg;
        vec3 stored = textureLod(colours, vec3(centre, float(light)), 0.0).rgb;
        vec2 fractions = stored.rg * stored.rg;
        vec2 factors = min(vec2(total(mixed[light]), total(cued[light])) / max(3.0 * rendered[light], TINY), MOST_FACTOR);
        smearNow += stored.b * stored.b * vec3(1.0, factors.x, factors.x * factors.x);
        smearThen += stored.b * stored.b * vec3(1.0, factors.y, factors.y * factors.y);
        float change = (factors.x + 1.0 / MOST_FACTOR) / (factors.y + 1.0 / MOST_FACTOR);
        if (stored.b > 0.0 && max(factors.x, factors.y) > 0.0) changes = vec2(min(changes.x, change), max(changes.y, change));
        float level = exp2(dot(round(bytes * 255.0), vec2(256.0, 1.0)) / stepsAStop) - 1.0;
        vec3 groupLight = level * vec3(fractions.x, max(1.0 - fractions.x - fractions.y, 0.0), fractions.y);
        vec3 a = groupLight * mixed[light], b = groupLight * cued[light];
        vec3 residual = textureLod(residuals, vec3(centre, float(light)), 0.0).rgb * 2.0 - 1.0;
        residual *= abs(residual);
        vec3 part = vec3(total(a), total(b), level * rendered[light]);
        now += a;
        then += b;
        sums += part;
        products += sqrt(part.xxy * part.yzz);
        groupStops += part.xy * log2(part.z + TINY);
        residualNow += part.x * residual;
        residualThen += part.y * residual;
    }
    vec3 alike = min(products / sqrt(sums.xxy) / sqrt(sums.yzz), 1.0);
    vec2 kept = 1.0 - sqrt(1.0 - alike.yz * alike.yz);  // How much of the beauty's detail the mix and the cue keep.
    vec3 detailStops = (texelFetch(detail, pixel, 0).rgb * 2.0 - 1.0) * correctionStops.z;
    vec2 smear = vec2(smearOf(smearNow, sums.x / sums.z), smearOf(smearThen, sums.y / sums.z));
    now *= exp2(kept.x * (detailStops - clamp(detailStops, -smear.x, smear.x)));
    then *= exp2(kept.y * (detailStops - clamp(detailStops, -smear.y, smear.y)));
    mat3 lights = mat3(now, then, vec3(0.0));
    lights[2] = lights[1] * exp2(mostStops);
    vec3 stops = log2(sums.xyy) - groupStops.xyy / sums.xyy + vec3(0.0, 0.0, mostStops);

    vec3 others = textureLod(shares, centre, 0.0).rgb;
    vec4 share = vec4(max(1.0 - total(others), 0.0), others);
    share /= share.r + total(others);
    vec4 surface = (vec4(texelFetch(albedo, pixel, 0).rgb, texelFetch(textureMap, pixel, 0).g) * 2.0 - 1.0) * mapStops.xxxy;
    vec3 region = vec3(1.0);
#ifdef REGIONS
    region = exp2((textureLod(regions, centre, 0.0).rgb * 2.0 - 1.0) * mapStops.z);
#endif
    Shade result;
    for (int state = 0; state < 3; ++state) {
        float residual = residualAt(state == 0 ? residualNow / sums.x : residualThen / sums.y, stops[state]);
        result.shown[state] = rolledOff(compressed(lights[state], share, surface) * region * exp2(residual));
        result.light[state] = total(lights[state]) + TINY;
    }
    result.alike = alike.x;
    result.changedEdge = abs(smear.x - smear.y);
    result.edgeLeft = sqrt(min(changes.x, changes.y) / changes.y);
    return result;
}

// Shows a pixel on an edge as the mixture of its two neighbours that it was before compression.
Shade withSmoothEdge(ivec2 pixel) {
    vec3 edge = texelFetch(edges, pixel, 0).rgb;
    Shade own = shade(pixel);
    if (edge.b * amount == 0.0) return own;
    ivec2 places = ivec2(round(edge.rg * 255.0)), corner = pixel - EDGE_SIDE / 2;
    Shade first = shade(corner + ivec2(places.x % EDGE_SIDE, places.x / EDGE_SIDE));
    Shade second = shade(corner + ivec2(places.y % EDGE_SIDE, places.y / EDGE_SIDE));
    for (int state = 0; state < 3; ++state) {
        float a = first.light[state], b = second.light[state], here = own.light[state];
        // The mix may have taken the edge away, or have left the pixel outside its neighbours' range.
        float isEdge = smoothstep(0.5, 1.5, abs(log2(a / b))) * step(min(a, b), here * 1.1) * step(here, max(a, b) * 1.1);
        if (isEdge > 0.0) {
            vec3 blend = mix(second.shown[state], first.shown[state], clamp((here - b) / (a - b), 0.0, 1.0));
            own.shown[state] = mix(own.shown[state], blend, isEdge * edge.b * amount);
        }
    }
    return own;
}

// Returns the factor that takes the page's own colour to that of an exact picture, as far as it suits the mix.
vec3 correction(sampler2D exact, ivec2 pixel, vec3 own, vec3 now, float weight, float onEdge) {
    vec3 before = displayed(own) + BLACK_OFFSET;
    vec3 factor = (decoded(texelFetch(exact, pixel, 0).rgb) + BLACK_OFFSET) / before;
    factor /= pow(dot(factor, before) / total(before), onEdge);
    // A channel that is almost black in the exact picture holds mostly its noise, which the mix must not enlarge.
    vec3 raised = max(log2(now / before) - log2(total(now) / total(before)), 0.0);
    return pow(factor, weight * exp2(-raised * raised));
}

void main() {
    ivec2 pixel = ivec2(place * vec2(textureSize(levels, 0).xy));
    Shade here = withSmoothEdge(pixel);
    float moved = log2(here.light.x / here.light.y), up = clamp(moved / mostStops, 0.0, 1.0);
    float beyond = moved - up * mostStops;  // The stops by which the mix lies outside the two exact pictures.
    float alike = pow(here.alike, 2.0 * CORRECTION_FALLOFF) * exp2(-beyond * beyond / 8.0);
    float onEdge = smoothstep(0.0, CHANGED_EDGE_STOPS, here.changedEdge) * (1.0 - here.edgeLeft);
    vec3 now = displayed(here.shown[0]) + BLACK_OFFSET;
    vec3 shown = now * correction(picture, pixel, here.shown[1], now, alike * (1.0 - up), onEdge)
        * correction(lifted, pixel, here.shown[2], now, alike * up, onEdge) - BLACK_OFFSET;
    float dither = fract(dot(gl_FragCoord.xy, vec2(0.7548777, 0.5698403))) - 0.5;
    colour = vec4(encoded(clamp(shown, 0.0, 1.0)) + dither * (1.0 - alike) / 255.0, 1.0);
}
