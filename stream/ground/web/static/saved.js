// Stands in for the station in a report, whose data is in the file.

export class Saved {
  #contents;

  constructor(json) {
    this.#contents = JSON.parse(json);
  }

  follow(onChanges) {
    this.#contents.changes.forEach((changes) => onChanges(changes));
  }

  async preview(id) {
    return (
      this.#contents.previews[id] ?? { absent: "A report keeps only its first regions' previews." }
    );
  }
}
