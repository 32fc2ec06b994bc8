// Whether a keyboard-interactive question asks for the account's password. Only its words can tell.

const anyOf = (words: string): string =>
  words
    .trim()
    .split(/\s*[|\n]\s*/)
    .join('|');

/** PAM asks in the server's language. These are the words of Linux-PAM's translations, and a few more. */
const WORD = anyOf(`
  passw(or)?d | pass ?phrase | passwort | kennwort | passord | mot de passe | contraseña | contrasenya | contrasigno
  senha | palavra-passe | wachtwoord | lösenord | adgangskode | salasana | parool | parola | hasło | heslo | geslo | jelszó
  lozinka | slaptažodis | pasahitza | pasvorto | focal faire | şifr[eə] | kata sandi | mật khẩu | iphasiwedi | awal n uɛeddi
  парол[ьа] | лозинка | κωδικός πρόσβασης | პაროლი | ס[י]?סמה | كلمة (السر|المرور) | 密码 | 密碼 | パスワード | 암호 | 비밀번호
  গুপ্তশব্দ | পাসওয়ার্ড | પાસવર્ડ | शब्दकूट | गुप्तशब्द | पासवर्ड | ಗುಪ್ತಪದ | അടയാളവാക്ക് | ପ୍ରବେଶ ସଙ୍କେତ | ਪਾਸਵਰਡ | රහස්පදය | கடவுச்சொல்
  సంకేతపదము | ពាក្យសម្ងាត់`);

/** What SSSD calls the password of a user who also has a token. */
const FIRST_FACTOR = anyOf(`
  first factor | erster faktor | prime(r|iro) factor | premier facteur | primo fattore | hlavní faktor | pierwszy czynnik
  första faktorn | birinci etken | пер(вый|ший) фактор | 第一因素 | 1 番目の要素 | 첫 번째 요인`);

const ONCE = anyOf(`
  one[- ]?time | \\b[th]?otp | s/key | einmal | eenmalig | engångs | одноразов[ыи]й | ワンタイム | 一次性 | 动态 | 動態 | 일회용
  à usage unique | de un solo uso | de uso único | jednorazowe`);

const PASSWORD = new RegExp(`${WORD}|${FIRST_FACTOR}`, 'i');
/** A one-time password is a second factor. OTPW numbers its own. "Password + OTP" still asks for the account's. */
const ONE_TIME = new RegExp(`(${ONCE})[ -]?(${WORD})|(${WORD}) \\(?(${ONCE})|password \\d{3}\\b`, 'gi');
/** OPIE's challenge stands on the line above a plain "Password:" (RFC 2289 §6.0). */
const CHALLENGE = /^otp-(md[45]|sha1) \d/m;
/** The names of users, hosts and realms can hold any word. */
const NAMES = /\S*@\S+|`[^']*'|\bfor \S+\s*:|^\S+'s /gi;
const OTHER_SECRET = new RegExp(
  anyOf(
    `code | \\bpin\\b | token | otp | yubikey | second factor | smart ?card | passkey | challenge | response | 验证码`,
  ),
  'i',
);

/** The server chooses the length. */
const MAX_QUESTION = 300;

/** PAM's notices come in the same text, on the lines before the question. */
function questionIn(text: string): string {
  const lines = text.trimEnd().slice(-MAX_QUESTION).split('\n');
  return (lines.findLast((line) => /\p{L}/u.test(line)) ?? '').replace(NAMES, ' ');
}

export function asksForPassword(text: string): boolean {
  return PASSWORD.test(questionIn(text).replace(ONE_TIME, ' ')) && !CHALLENGE.test(text);
}

/** Whether we can tell what it asks for: a password, or a known kind of second factor. */
export function isFamiliar(text: string): boolean {
  const question = questionIn(text);
  return PASSWORD.test(question) || OTHER_SECRET.test(question);
}
