// The optional background map: from a tile server, or from the station's folder.

export function tileLayer(source, { url, min_zoom, max_zoom }) {
  const options = { maxNativeZoom: max_zoom, minZoom: min_zoom, maxZoom: 24 };
  if (url) return L.tileLayer(url, options);
  // The folder tells where the search is, so it needs the token, which an image can't send.
  const Fetched = L.GridLayer.extend({
    createTile(coordinates, done) {
      const image = new Image();
      image.onload = image.onerror = () => {
        URL.revokeObjectURL(image.src);
        done(null, image);
      };
      source.tile(coordinates).then(
        (blob) => (image.src = URL.createObjectURL(blob)),
        (error) => done(error, image),
      );
      return image;
    },
  });
  return new Fetched(options);
}
