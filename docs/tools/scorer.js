// Sphinx's weights, except that a page of the guide comes before one that only lists the word.
var Scorer = {
  score: ([page, , , , score]) => score + (/^(reference|gallery)\//.test(page) ? 0 : 3),
  objNameMatch: 30,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
