// Hands the answer to an app that asked for it as a form post.
document.forms[0].submit();
