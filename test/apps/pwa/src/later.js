document.title += ', with more code';
